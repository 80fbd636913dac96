// How a platform's config file has the site, or a preview of it, built.
import { productionBranch } from '../git';
import { buildCommands, modeOf } from '../manifest';
import type { Project } from '../project';
import { nearestSource, netlifyTomlOf, settingsIn } from './nearest';
import { readJson, readToml } from './shape';

type Variables = Readonly<Record<string, string>>;

interface Section {
  readonly command?: unknown;
  readonly environment?: object;
  readonly env?: object;
  readonly vars?: object;
}

interface File extends Section {
  readonly buildCommand?: unknown;
  readonly build?: Section;
  readonly context?: Readonly<Record<string, Section | undefined>>;
  readonly env?: { readonly production?: Section; readonly preview?: Section };
}

export interface BuildSettings {
  readonly platform: 'cloudflare' | 'vercel' | 'netlify';
  readonly path: string;
  readonly variables: Variables;

  /** The mode that its command builds in, if the `build` script has another. */
  readonly otherMode?: string;
}

/** As in `DRAFTS=no astro build`. A value that the shell would expand is not known. */
const ASSIGNMENT = /(?<=^|\s)(?!NODE_ENV=)([A-Z_]\w*)=(?:"([^"$`]*)"|'([^']*)'|([^\s"'$`;&]*))(?=[\s;&])/g;

export function buildSettingsOf(project: Project, preview?: string): BuildSettings[] {
  const settings = (
    platform: BuildSettings['platform'],
    path: string | undefined,
    pick: (file: File) => Section,
  ): BuildSettings[] => {
    if (path === undefined) return [];
    const { command, environment } = pick(settingsIn(project.read(path), path.endsWith('.toml') ? readToml : readJson));
    const ours = buildCommands(project.manifest);
    const theirs = typeof command === 'string' ? buildCommands(project.manifest, command) : '';
    const assigned = [...theirs.matchAll(ASSIGNMENT)]
      .filter(([whole]) => !ours.includes(whole))
      .map(([, name, ...values]) => [name, values.join('')]);
    const entries = Object.entries(environment ?? {}).map(([name, value]) => [
      name,
      typeof value === 'string' ? value : JSON.stringify(value),
    ]);
    const otherMode = /\bastro build\b/.test(theirs) && modeOf(theirs) !== modeOf(ours) ? modeOf(theirs) : undefined;
    return [{ platform, path, variables: Object.fromEntries([...entries, ...assigned]) as Variables, otherMode }];
  };
  return [
    ...settings('cloudflare', nearestSource(project, /^wrangler\.(toml|jsonc?)$/), ({ vars, env }) => ({
      environment: env?.[preview ? 'preview' : 'production']?.vars ?? vars,
    })),
    ...settings('vercel', nearestSource(project, /^vercel\.json$/), ({ env, build, buildCommand }) => ({
      command: buildCommand,
      // `@name` stands for a secret that Vercel keeps.
      environment: Object.fromEntries(
        Object.entries<unknown>({ ...env, ...build?.env }).filter(
          ([, value]) => !(typeof value === 'string' && value.startsWith('@')),
        ),
      ),
    })),
    ...settings('netlify', netlifyTomlOf(project), ({ build, context }) => {
      const contexts = preview ? ['deploy-preview'] : ['production', productionBranch(project.repository)];
      const sections = [build, ...contexts.map((name) => context?.[name])];
      return {
        command: sections.findLast((section) => section?.command)?.command,
        environment: Object.fromEntries(sections.flatMap((section) => Object.entries(section?.environment ?? {}))),
      };
    }),
  ];
}
