import type { BuildOptions } from './options';
import type { Project } from './project/project';
import { platformVariables } from './project/variables';

type Variables = Readonly<Record<string, string>>;

/** The options as they apply to a project. They go into a build's id, so they have no secret and a fixed order. */
export interface Settings {
  readonly environment: Variables;
  readonly secretFingerprints: Variables;

  /** Variables that the build and the server get, unless they are given others of the same names. */
  readonly defaults: Variables;

  /** Placeholders that the build gets for the server-only variables which the code reads from `import.meta.env`. */
  readonly standIns: Variables;
  readonly allowedDomains: readonly { hostname?: string }[];
  readonly supplyCache: boolean;
}

export function settingsOf(project: Project, options: BuildOptions): Settings {
  const { environment = {}, secrets = {}, domains = [] } = options;
  const late = serverOnly(options).filter((name) => project.code.importedVariables.has(name));
  const isGiven = (name: string): boolean => name in environment || name in secrets || late.includes(name);
  return {
    environment: sorted(Object.entries(environment)),
    secretFingerprints: sorted(Object.entries(secrets).map(([name, { fingerprint }]) => [name, fingerprint])),
    defaults: sorted(
      Object.entries(platformVariables(project, domains, options.preview)).filter(([name]) => !isGiven(name)),
    ),
    standIns: sorted(late.map((name) => [name, `unset-${name}-during-build`])),
    allowedDomains: allowedDomains(domains),
    supplyCache: !options.hasPeers,
  };
}

export function serverOnly({ runtimeVariables = [], environment, secrets }: BuildOptions): string[] {
  return runtimeVariables.filter((name) => !(name in { ...environment, ...secrets }));
}

/** Health checks come as localhost. */
function allowedDomains(domains: readonly string[]): { hostname?: string }[] {
  if (domains.length === 0) return [{}];
  return [...new Set([...domains, 'localhost'])].sort().map((name) => ({ hostname: name.replace(/^\*\./, '**.') }));
}

function sorted(entries: readonly (readonly [string, string])[]): Variables {
  return Object.fromEntries(entries.toSorted(([a], [b]) => (a < b ? -1 : 1)));
}
