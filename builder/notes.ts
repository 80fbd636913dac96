// The warnings and refusals about a build. They are repeated each time that the build is used.
import type { Dependencies } from './pack/dependencies';
import type { AstroBuild } from './astro/astro-build';
import type { Dropped } from './project/platform-files';
import type { Project } from './project/project';

const MAX_NAMED = 10;

export function summaryOf(
  { manager }: Project,
  { report, astroVersion }: AstroBuild,
  files: readonly string[],
  networkUse: string | undefined,
): string {
  const { length } = files.filter((file) => file.endsWith('.html'));
  const pages = `${length} ${report.output.server ? 'prerendered ' : ''}page${length === 1 ? '' : 's'}`;
  const facts = [
    `${report.output.server ? 'a server and' : 'a static site of'} ${pages}, built with Astro ${astroVersion}`,
  ];
  if (networkUse) facts.push(`the build ${networkUse}`);
  else if (!manager.lockFile) facts.push('no lock file pins its packages');
  return facts.join('; ');
}

/** Names what is left out on purpose. `secretFiles` are those that the server does not get. */
export function warningsOf(project: Project, secretFiles: readonly string[]): string[] {
  const forServer =
    `The server does not get ${some(secretFiles)}, for holding a secret or a private key. ` +
    'Give it what it needs as secrets, and name such files in exclude.';
  return [ignoredWarning(project), secretFiles.length > 0 ? forServer : undefined].filter((each) => each !== undefined);
}

export function ignoredWarning({ ignored }: Project): string | undefined {
  if (ignored.length === 0) return undefined;
  const isPublished = (path: string): number => Number(/^(src|public)\//.test(path));
  return (
    `Left out, since git ignores it: ${some(ignored.toSorted((a, b) => isPublished(b) - isPublished(a)))}. ` +
    'Name what the site needs in includeIgnored, and the rest in exclude.'
  );
}

export function lossesOf(
  strays: readonly string[],
  displaced: readonly string[],
  packages?: Pick<Dependencies, 'builtForOtherMachines' | 'notCompiled'>,
): Dropped[] {
  const each = (paths: readonly string[], what: string): Dropped[] =>
    paths.map((path) => ({ path, what, guards: false, isLoss: true }));
  return [
    ...each(
      strays.map((name) => `dist/${name}`),
      'is written beside dist/client, and only that folder is served. Point the build script at dist/client.',
    ),
    ...each(displaced, "is named in the server's code, but a release has something of that name. Rename it."),
    ...each(
      (packages?.builtForOtherMachines ?? []).map((name) => `node_modules/${name}`),
      "was compiled for this machine, which is not of the host's kind. Build on Linux with the host's architecture.",
    ),
    ...each(
      (packages?.notCompiled ?? []).map((name) => `node_modules/${name}`),
      'was not compiled. Approve its install script in the project: npm install-scripts approve NAME, or pnpm approve-builds.',
    ),
  ];
}

export function refuseUnseen(folder: string, names: readonly string[]): void {
  if (names.length === 0) return;
  throw new Error(
    `astro:env writes the public ${some(names)} into the build of ${folder}, so the server's own value would not count. ` +
      'Add it to buildEnvironment.',
  );
}

/** Throws for dropped files that guard pages or lose a feature, unless `accepted`. Returns warnings for the rest. */
export function judgeDropped(folder: string, dropped: readonly Dropped[], accepted: readonly string[] = []): string[] {
  const open = dropped.filter(({ path }) => !accepted.includes(path));
  const refused = open.filter(({ guards, isLoss }) => guards || isLoss);
  const section = (some: readonly Dropped[], fault: string, ...remedy: string[]): string[] =>
    some.length > 0 ? [`${folder} has ${fault}:`, ...some.map(({ path, what }) => `  ${path} ${what}`), ...remedy] : [];
  if (refused.length > 0) {
    throw new Error(
      [
        ...section(
          refused.filter(({ isForm, isRule, isLoss }) => !isForm && !isRule && !isLoss),
          'files that may guard pages, and the origin would serve those pages without them',
          "Move their checks into Astro's middleware, on pages that are rendered on demand.",
          'Move their headers to public/_headers, and redirects that guard nothing to public/_redirects.',
        ),
        ...section(
          refused.filter(({ isRule }) => isRule),
          'rules that cannot be carried over, and that may guard pages',
          "A file's other rules are obeyed all the same.",
        ),
        ...section(
          refused.filter(({ isForm }) => isForm),
          'forms whose messages Netlify kept, and nothing here would keep them',
          "Post them to an action or to an endpoint that is rendered on demand, and take out Netlify's attribute.",
        ),
        ...section(
          refused.filter(({ isLoss }) => isLoss),
          'what would not work in a release',
        ),
        `To go on without them, set acceptDropped: ${JSON.stringify([...new Set([...accepted, ...refused.map(({ path }) => path)])])}.`,
      ].join('\n'),
    );
  }
  return open.map(
    ({ path, what }) => `${path} ${what}, and the origin does not use it. To accept that, name it in acceptDropped.`,
  );
}

/** How our build differs from one in the project's folder, where that may be why it failed. */
export function adviceOn(failure: string, project: Project, nodeVersion: string): string[] {
  const isBuild = failure.startsWith('Could not build');
  const asksForVariable = /EnvInvalidVariables|environment variable|\.env\b/i.test(failure);
  const wantedNode = Number(/\d+/.exec(project.manifest.engines?.node ?? project.read('.nvmrc') ?? '')?.[0]);
  const advice = [
    isBuild && asksForVariable && 'Give the variables that the build needs as buildEnvironment or buildSecrets.',
    isBuild && ignoredWarning(project),
    (/EBADDEVENGINES|Node\.js \S+ is not supported/.test(failure) || wantedNode > parseInt(nodeVersion)) &&
      `The build runs on Node.js ${nodeVersion}. To change that, set nodeVersion.`,
  ];
  return advice.filter((line): line is string => Boolean(line));
}

function some(names: readonly string[]): string {
  return (
    names.slice(0, MAX_NAMED).join(', ') + (names.length > MAX_NAMED ? ` and ${names.length - MAX_NAMED} more` : '')
  );
}
