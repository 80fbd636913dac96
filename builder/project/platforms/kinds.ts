// Which files of a project are another platform's or a web server's, and what reads each. ../../rules obeys
// the redirects and headers of Netlify, Cloudflare and Vercel.
import { judgeApache } from './apache';
import { judgeAzure } from './azure';
import { judgeCaddy } from './caddy';
import { judgeWrangler } from './cloudflare';
import { judgeLabels, PROXY_LABEL } from './container-labels';
import { judgeFirebase } from './firebase';
import { judgeWebConfig } from './iis';
import type { Judge } from './judge';
import { judgeNetlifyToml } from './netlify';
import { judgeEmbeddedNginx, judgeNginx } from './nginx';

export interface Kind {
  readonly file: RegExp;

  /** For a file name that is not proof enough: what the content must match too. */
  readonly content?: RegExp;

  /** A string in place of a judge means that the file is never harmless, and says what it is. */
  readonly judge: Judge | string;

  /** Shows that a harmless file has headers or rewrites, which would be lost. */
  readonly rules?: RegExp;

  /** In the site's own folders, such a file is only a sample or a download. */
  readonly isOutsideSite?: boolean;
}

const named = (name: string): RegExp => new RegExp(`(^|/)(${name})$`, 'i');
const RULES_IN_DATA = /\b(headers|globalHeaders|rewrites)["\]]/;
const TEMPLATE = '(\\.(template|tmpl|tpl|j2|erb|sigil|in|example|sample|dist))?';

/** All but code, prose, data and media, since a server's file may have any name, such as its site's. */
const MAYBE_CONFIG =
  /^(?!.*\.([cm]?[jt]sx?|astro|vue|svelte|s?css|less|html?|mdx?|mdoc|rst|txt|json\w?|lockb?|map|csv|svg|png|jpe?g|gif|webp|avif|ico|pdf|woff2?|[ot]tf|mp[34]|webm|zip|t?gz|wasm|db|sqlite3?|py|go|rs|hcl|tf|nix|log|sh|ya?ml|toml)$|.*(Docker|Container)file[^/]*$)/i;
const WRITES_CONFIG = named('[^/]*(Docker|Container)file[^/]*|[^/]*\\.(sh|ya?ml|toml)');
const NGINX_BLOCK = /^[^#\n]*(\bserver\s*\{|\blocation\s+[=~^/@][^\n{]*\{)/m;

/** The first that fits a file counts. */
export const KINDS: readonly Kind[] = [
  { file: /^middleware\.[cm]?[jt]s$|^src\/vercel-edge-middleware\./, judge: "is Vercel's edge middleware" },
  { file: /^(\.\.\/)*netlify\/edge-functions\/.*\.[cm]?[jt]sx?$/, judge: 'is a Netlify edge function' },
  { file: /^functions\/(.*\/)?_middleware\.[cm]?[jt]s$/, judge: "is Cloudflare's middleware" },
  { file: /^public\/_worker\.js/, judge: 'is a Cloudflare Worker in front of the pages' },
  { file: /^astro\.config\./, content: /\bworkerEntryPoint\b/, judge: 'puts a Worker in front of the pages' },
  { file: /^(\.\.\/)*vercel\.[cm]?[jt]s$/, judge: "is Vercel's settings as code, which cannot be checked" },
  { file: named('[^/]*\\.htpasswd|htpasswd|Staticfile\\.auth'), judge: 'has passwords for a web server' },
  {
    file: named(`(haproxy\\.cfg|lighttpd\\.conf|caddy\\.json|[^/]*\\.vcl)${TEMPLATE}`),
    judge: 'is for a web server whose rules cannot be checked',
    isOutsideSite: true,
  },

  { file: named('netlify\\.toml'), judge: judgeNetlifyToml, isOutsideSite: true },
  { file: named('firebase\\.json'), judge: judgeFirebase, rules: RULES_IN_DATA, isOutsideSite: true },
  { file: named('staticwebapp\\.config\\.json'), judge: judgeAzure, rules: RULES_IN_DATA },
  { file: /^(\.\.\/)*wrangler\.(toml|jsonc?)$/, judge: judgeWrangler },
  { file: named('web\\.config'), judge: judgeWebConfig, rules: /<customHeaders/ },
  { file: named('\\.htaccess'), judge: judgeApache, rules: /^\s*Header\s/im },

  ...(
    [
      { file: WRITES_CONFIG, content: /^[^#\n]*\bserver\s*\{[^]*\b(listen|location)\s/m, judge: judgeEmbeddedNginx },
      { file: named('[^/]*\\.ya?ml'), content: PROXY_LABEL, judge: judgeLabels },
      {
        file: named('Caddyfile([.-][\\w.-]+)?(?<!\\.md)|[^/]*\\.caddy(file)?'),
        judge: judgeCaddy,
        rules: /^\s*header\s/m,
      },
      {
        file: named(`(.*nginx.*\\.conf|[^/]*\\.nginx)${TEMPLATE}`),
        judge: judgeNginx,
        rules: /^\s*add_header\s/m,
      },
      { file: named(`.*(apache|httpd).*\\.conf${TEMPLATE}`), judge: judgeApache },
      {
        file: MAYBE_CONFIG,
        content: /^\s*<(VirtualHost|Directory|Location|Files|IfModule)(Match)?\s/m,
        judge: judgeApache,
      },
      { file: MAYBE_CONFIG, content: NGINX_BLOCK, judge: judgeNginx },
      // A snippet for nginx to include, which has no block to tell it by.
      {
        file: named(`[^/]*\\.(conf|inc)${TEMPLATE}`),
        content: /^\s*[a-z_]+[ \t]+[^=\s].*;\s*(#.*)?$/m,
        judge: judgeNginx,
      },
    ] satisfies Kind[]
  ).map((kind) => ({ ...kind, isOutsideSite: true })),
];
