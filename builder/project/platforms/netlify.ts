// Reads what netlify.toml has beside its redirects and headers.
import { type Judge, oneOf } from './judge';
import { listOf, readToml, table, tableOf, textOf, where } from './shape';

/** A plugin can add any rule to a deploy. These only check, cache or optimize a build. */
const isHarmlessPlugin = oneOf(`
  @netlify/plugin-lighthouse @netlify/plugin-sitemap @netlify/plugin-csp-nonce @sentry/netlify-build-plugin
  @algolia/netlify-plugin-crawler netlify-plugin-cache netlify-plugin-checklinks netlify-plugin-submit-sitemap
  netlify-plugin-a11y netlify-plugin-cypress netlify-plugin-image-optim netlify-plugin-minify-html
  netlify-plugin-inline-critical-css netlify-plugin-html-validate netlify-plugin-debug-cache`);

const SETTINGS = 'base publish command environment ignore processing functions';
const plugins = listOf(table('inputs', { package: where((name) => isHarmlessPlugin(textOf(name))) }));
const NETLIFY = table('redirects headers dev functions images template', {
  plugins,
  build: table(SETTINGS, { plugins }),
  context: tableOf(() => table(`${SETTINGS} redirects headers`, { plugins })),
});

export const judgeNetlifyToml: Judge = (text) => NETLIFY(readToml(text), '');
