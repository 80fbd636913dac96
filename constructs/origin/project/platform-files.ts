// What a project has for another platform, or for a server of its own, and our origin does not run.
import { relative } from 'node:path';
import type { Project } from './project';

export interface Dropped {
  /** What `acceptDropped` takes. */
  readonly path: string;
  readonly what: string;

  /** Whether it may keep visitors away from pages. */
  readonly guards: boolean;
}

export interface AdapterFacts {
  readonly name: string;
  readonly mode?: string;
  readonly edgeMiddleware?: boolean;
}

type Rule = readonly [file: RegExp, what: string, guards: boolean, content?: RegExp];

const ACCESS_RULES = 'has access rules';
const NETLIFY_ACCESS =
  /^[^#\n]*(\b(Role|Cookie)\s*=|\bBasic-Auth\b|\[\[edge_functions\]\]|\s40[134]!|\bstatus\s*=\s*40[13])/im;
/** The first that matches a file counts. */
const RULES: readonly Rule[] = [
  [/^middleware\.[cm]?[jt]s$/, "is Vercel's edge middleware", true],
  [/^src\/vercel-edge-middleware\./, "is Vercel's edge middleware", true],
  [/^(\.\.\/)*netlify\/edge-functions\/.*\.[cm]?[jt]sx?$/, 'is a Netlify edge function', true],
  [/^functions\/(.*\/)?_middleware\.[cm]?[jt]s$/, "is Cloudflare's middleware", true],
  [/^public\/_worker\.js/, 'is a Cloudflare Worker in front of the pages', true],
  [
    /^wrangler\.(toml|jsonc?)$/,
    'puts a Worker in front of the pages',
    true,
    /\bmain"?\s*[:=]\s*["'](?!@astrojs\/|(\.\/)?dist\/)/,
  ],
  [/^astro\.config\./, 'puts a Worker in front of the pages', true, /\bworkerEntryPoint\b/],
  [/^((public\/)?_(headers|redirects)|(\.\.\/)*netlify\.toml)$/, ACCESS_RULES, true, NETLIFY_ACCESS],
  [
    /^vercel\.(json|ts)$/,
    ACCESS_RULES,
    true,
    /\b(status|statusCode)"?\s*:\s*40[13]|\bmitigate\b|"?type"?\s*:\s*["'](cookie|header)["']/,
  ],
  [/^(public\/)?staticwebapp\.config\.json$/, ACCESS_RULES, true, /allowedRoles/],
  [/^public\/(.*\/)?\.htaccess$/, ACCESS_RULES, true, /^\s*(AuthType|Require(?! all granted)|Deny from)\b/im],
  [
    /^(?!src\/|public\/)(.*\/)?(Caddyfile|.*nginx.*\.conf)$/,
    ACCESS_RULES,
    true,
    /^\s*(auth_basic|auth_request|basic_?auth|forward_auth)\s/m,
  ],
  [/^((public\/)?_(headers|redirects))$/, 'has headers or redirects for another platform', false, /^\s*[^#\s]/m],
  [
    /^((\.\.\/)*netlify\.toml|vercel\.json|firebase\.json)$/,
    'has headers or redirects for another platform',
    false,
    /\b(headers|redirects|rewrites)["\]]/,
  ],
  [/^(netlify\/functions|functions|api)\/.*\.[cm]?[jt]s$/, "is another platform's function", false],
];

/** `adapter` is the one that the project's config has. */
export function droppedFrom(project: Project, adapter: AdapterFacts | undefined, srcDir: string): Dropped[] {
  const paths = [...project.sources.keys()];
  const middleware = paths.find((path) => /^middleware(\/index)?\.\w+$/.test(relative(srcDir, path)));
  const found = paths.flatMap((path) => {
    if (path === middleware) return [];
    const rule = RULES.find(
      ([file, , , content]) => file.test(path) && (content?.test(project.read(path) ?? '') ?? true),
    );
    return rule ? { path, what: rule[1], guards: rule[2] } : [];
  });
  if (adapter?.edgeMiddleware && middleware) {
    found.push({
      path: middleware,
      what: 'is edge middleware, which here would not run for prerendered pages',
      guards: true,
    });
  }

  const [, started] =
    /\b(?:node|tsx|bun)\s+(?:-\S+\s+)*(?:\.\/)?(\S+)/.exec(project.manifest.scripts?.start ?? '') ?? [];
  const isNode = adapter?.name === '@astrojs/node';
  for (const path of new Set([...(isNode ? project.code.wrappers : []), ...paths.filter((path) => path === started)])) {
    // Without the Node adapter it can only hand out the files, as nginx will.
    const guards = isNode || /auth|password|\b40[13]\b/i.test(project.read(path) ?? '');
    found.push({ path, what: 'is a server of your own around Astro', guards });
  }
  // A project with the standalone adapter was made for a plain server: we change nothing about it.
  return adapter?.mode === 'standalone' ? found.map((each) => ({ ...each, guards: false })) : found;
}
