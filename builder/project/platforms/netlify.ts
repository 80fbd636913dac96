// Reads netlify.toml, and the `_headers` and `_redirects` that Cloudflare has too.
import { ifHiding, type Judge, linesOf, oneOf } from './judge';
import type { Pages } from './pages';
import { globRule, isRedirect } from './patterns';
import { ANYTHING, listOf, readToml, table, type Table, tableOf, textOf, where } from './shape';

/** Netlify obeys some headers itself, such as Basic-Auth. These are only sent. */
const isSentHeader = oneOf(`
  X-* Content-* Access-Control-* Cross-Origin-* *Cache-Control *Cache-Tag *Vary *-Policy *-Policy-Report-Only Accept-*
  Strict-Transport-Security Expect-CT Expires Pragma ETag Last-Modified Link Report-To Reporting-Endpoints NEL Alt-Svc
  Service-Worker-Allowed Timing-Allow-Origin Origin-Agent-Cluster Origin-Trial Onion-Location Speculation-Rules
  Supports-Loading-Mode Clear-Site-Data Critical-CH Server Server-Timing SourceMap Surrogate-* TDM-*`);

/** A plugin can add any rule to a deploy. These only check, cache or optimize a build. */
const isHarmlessPlugin = oneOf(`
  @netlify/plugin-lighthouse @netlify/plugin-sitemap @netlify/plugin-csp-nonce @sentry/netlify-build-plugin
  @algolia/netlify-plugin-crawler netlify-plugin-cache netlify-plugin-checklinks netlify-plugin-submit-sitemap
  netlify-plugin-a11y netlify-plugin-cypress netlify-plugin-image-optim netlify-plugin-minify-html
  netlify-plugin-inline-critical-css netlify-plugin-html-validate netlify-plugin-debug-cache`);

/** `isForced` says whether it also holds where a page exists. */
interface Redirect {
  readonly from: string;
  readonly to: string;
  readonly status: string;
  readonly isForced: boolean;

  /** By a query or a language, both of which visitors choose themselves. */
  readonly isConditional: boolean;
}

function judgeRedirect({ from, to, status, isForced, isConditional }: Redirect, place: string, pages: Pages): string[] {
  if (!isRedirect(status) && !/^(200|404|410)$/.test(status)) return [`the status of ${place}`];
  if (isForced && status === '404') return [`the forced 404 of ${place}`];
  return isForced && !isConditional ? ifHiding(place, pages.hiddenBy(globRule(from, to, status))) : [];
}

export const judgeNetlifyToml: Judge = (text, { pages }) => {
  const judgeTable = ({ from, to, status = 301, force, query, conditions }: Table, key: string): string[] => {
    const isConditional = Object.keys({ ...(query as Table), ...(conditions as Table) }).length > 0;
    const rule = {
      from: textOf(from),
      to: textOf(to),
      status: String(status),
      isForced: Boolean(force),
      isConditional,
    };
    return judgeRedirect(rule, key, pages);
  };
  const rules = {
    redirects: listOf(
      table('from to status force query headers signed', { conditions: table('Language language') }, judgeTable),
    ),
    headers: listOf(table('for', { values: tableOf((name) => (isSentHeader(name) ? ANYTHING : undefined)) })),
    plugins: listOf(table('inputs', { package: where((name) => isHarmlessPlugin(textOf(name))) })),
  };
  const build = table('base publish command environment ignore processing functions', rules);
  return table('dev functions images template', { ...rules, build, context: tableOf(() => build) })(readToml(text), '');
};

export const judgeHeaders: Judge = (text) =>
  linesOf(text).flatMap(({ text: written, line }) => {
    if (/^(\/|https?:\/\/|\*)\S*(\s+#.*)?$/.test(written)) return [];
    // With `!`, Cloudflare leaves a header out.
    const [, name] = /^(?:! *)?([\w-]+)\s*(?::|$)/.exec(written) ?? [];
    if (name === undefined) return `line ${line}`;
    return isSentHeader(name) ? [] : `${name} in line ${line}`;
  });

export const judgeRedirects: Judge = (text, { pages }) =>
  linesOf(text).flatMap(({ text: written, line }) => {
    const [, from, query, to, given, force, conditions] =
      /^(\S+)((?:\s+[\w-]+=\S*)*)\s+(\S*\/\S*)(?:\s+(\d{3})(!)?)?((?:\s+Language=\S+)*)(?:\s+#.*)?$/i.exec(written) ??
      [];
    if (from === undefined || to === undefined) return `line ${line}`;
    const status = given ?? '301';
    // Cloudflare has no `!`, and follows its rules even where a page exists. It has no 404, and no fallback for `/*`.
    const isForced = force !== undefined || isRedirect(status) || (status === '200' && from !== '/*');
    return judgeRedirect(
      { from, to, status, isForced, isConditional: Boolean(query || conditions) },
      `line ${line}`,
      pages,
    );
  });
