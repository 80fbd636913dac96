// What synth says of a build, each time that it uses it.
import type { Dropped } from './project/platform-files';
import type { Project } from './project/project';
import { envWarning } from './project/warnings';
import type { AstroBuild } from './astro/astro-build';
import { SUPPORTED_MAJORS } from './install/node-adapter';
import type { ReleaseFolder } from './pack/release';

const MAX_NAMED = 5;

interface Findings {
  readonly domains: readonly string[];
  readonly hasPeers: boolean;
  readonly unloadable: readonly string[];
  readonly unplaced: readonly string[];
  readonly builtForThisMachine: readonly string[];
}

export function buildNotes(
  { report, astroVersion, suppliedAdapter }: AstroBuild,
  release: ReleaseFolder,
  findings: Findings,
): string[] {
  const { adapter, serverReason, unchecked } = report;
  const { domains, unloadable, unplaced, builtForThisMachine } = findings;
  const other = adapter?.name === '@astrojs/node' ? undefined : adapter?.name;
  const notes = [
    release.isStatic && `The site is static, so nginx serves it${other ? `, and ${other} is left out` : ''}.`,
    suppliedAdapter &&
      `Supplied @astrojs/node ${suppliedAdapter}${other ? ` in place of ${other}` : ''}, since ${serverReason ?? 'its build asks for an adapter'}.`,
    adapter?.mode === 'middleware' && 'Supplied @astrojs/node in standalone mode, in place of middleware mode.',
    !release.isStatic && `Supplied security.allowedDomains: ${domains.join(', ') || 'any name'}.`,
    report.suppliedCache && 'Supplied the cache provider, for Astro.cache and routeRules.',
    !release.isStatic &&
      findings.hasPeers &&
      "Supplied no cache provider, since one origin could not invalidate another's pages. Cache-Control and purge --tag work.",
    !SUPPORTED_MAJORS.includes(parseInt(astroVersion)) &&
      `Warning: Astro ${astroVersion} is not supported, and the checks of its build may miss faults. Use Astro ${SUPPORTED_MAJORS.join(', ')}.`,
    ...unchecked.map((what) => `Warning: Astro ${astroVersion} did not let us check ${what}.`),
    unloadable.length > 0 && `Warning: a release goes live without a check that it can load ${some(unloadable)}.`,
    release.strays.length > 0 &&
      `Warning: the build wrote ${some(release.strays)} beside dist/client, and only that folder is served. Point the build script at dist/client, or take out the adapter if no page is rendered on demand.`,
    unplaced.length > 0 &&
      `Warning: the server's code may open ${some(unplaced)}, but a release has something of that name. Move it into another folder.`,
    builtForThisMachine.length > 0 &&
      `Warning: the install scripts of ${some(builtForThisMachine)} ran for this machine, which is not of the host's kind.`,
  ];
  return notes.filter((note): note is string => Boolean(note));
}

export function unseenVariableWarning(name: string): string {
  return `Warning: astro:env writes the public ${name} into the build, and only the server has it. Add it to buildEnvironment.`;
}

/** Throws if something that may guard pages, or a form, would be dropped without the user's consent. Returns warnings. */
export function judgeDropped(folder: string, dropped: readonly Dropped[], accepted: readonly string[] = []): string[] {
  const open = dropped.filter(({ path }) => !accepted.includes(path));
  const refused = open.filter(({ guards }) => guards);
  const section = (some: readonly Dropped[], fault: string, remedy: string): string[] =>
    some.length > 0 ? [`${folder} has ${fault}:`, ...some.map(({ path, what }) => `  ${path} ${what}`), remedy] : [];
  if (refused.length > 0) {
    throw new Error(
      [
        ...section(
          refused.filter(({ isForm, isRule }) => !isForm && !isRule),
          'files that may guard pages, and the origin would serve those pages without them',
          "Move their checks into Astro's middleware, on pages that are rendered on demand.",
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
        `To go on without them, set acceptDropped: ${JSON.stringify(dropped.filter((each) => each.guards || accepted.includes(each.path)).map(({ path }) => path))}.`,
      ].join('\n'),
    );
  }
  return open.map(
    ({ path, what }) =>
      `Warning: ${path} ${what}, and the origin does not use it. To accept that, name it in acceptDropped.`,
  );
}

/** How our build differs from one in the project's folder, where that may be why it failed. */
export function adviceOn(failure: string, project: Project, given: readonly string[], nodeVersion: string): string[] {
  const isBuild = failure.startsWith('Could not build');
  const asksForVariable = /EnvInvalidVariables|environment variable|\.env\b/i.test(failure);
  const wantedNode = Number(/\d+/.exec(project.manifest.engines?.node ?? project.read('.nvmrc') ?? '')?.[0]);
  const advice = [
    isBuild &&
      (envWarning(project, given) ??
        (asksForVariable && 'Give the variables that the build needs as buildEnvironment or buildSecrets.')),
    isBuild &&
      /ENOENT|not resolve|Cannot find module/i.test(failure) &&
      project.sources.has('.gitignore') &&
      'The build does not get what exclude names, nor what .gitignore names in dataPaths or outside src and public.',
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
