import type { BuildOptions } from './options';
import type { Project } from './project/project';
import { platformVariables } from './project/variables';

type Variables = Readonly<Record<string, string>>;

/** What the options come to for a project. It has no secret, and does not depend on their order, so it is part of an id. */
export interface Settings {
  readonly environment: Variables;
  readonly secretFingerprints: Variables;

  /** For the build and for the server, where those have no others of these names. */
  readonly defaults: Variables;

  /** What the build gets in place of each variable that only the server has, and that the code reads as Vite's. */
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
