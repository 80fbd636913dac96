// Pages that may all be cached, and that read their request in every way there is. Each shows what it has read.
import { ON_DEMAND } from '../../builder/fixtures/builds';

const LASTING = `{ 'Cache-Control': 's-maxage=600' }`;
const LANGUAGE = `get('accept-language')`;

const endpoint = (shown: string, headers = LASTING) =>
  `${ON_DEMAND}\nexport async function GET(context) {\nconst { request, cookies, url } = context;\n` +
  `return new Response('[' + (${shown}) + ']', { headers: ${headers} });\n}`;
const page = (code: string, html: string) =>
  `---\n${ON_DEMAND}\nimport Late from '../Late.astro';\nAstro.response.headers.set('Cache-Control', 's-maxage=600');\n` +
  `${code}\n---\n<html><body>${html}</body></html>`;
const ownFetch = (path: string, options = '{}') =>
  `(await (await fetch(new URL('${path}', url), ${options})).text()).slice(1, -1)`;

const DOT = '<svg xmlns="http://www.w3.org/2000/svg"><title>[dot]</title></svg>';

export const PAGES = {
  'src/middleware.js': `export function onRequest(context, next) {
    const { request, url, locals } = context;
    if (url.pathname === '/middleware') locals.language = request.headers.${LANGUAGE};
    if (url.pathname === '/_image') locals.user = request.headers.get('cookie') ?? request.headers.get('authorization');
    if (url.pathname === '/next') return next('/header');
    if (url.pathname === '/next-request')
      return next(new Request(new URL('/header', url), { headers: new Headers(request.headers) }));
    return next();
  }`,

  // It reads only once the page's head has left.
  'src/Late.astro': `---
    await new Promise((resolve) => setTimeout(resolve, 30));
    const read = { language: () => Astro.request.headers.${LANGUAGE}, address: () => Astro.clientAddress };
    const { what } = Astro.props;
    const shown = read[what] ? read[what]() : Astro.cookies.get(what)?.value;
    ---
    <p>[{String(shown)}]</p>`.replace(/^ +/gm, ''),
  'src/Island.astro': `---
    Astro.response.headers.set('Cache-Control', 's-maxage=600');
    ---
    <p>[{Astro.request.headers.${LANGUAGE}}]</p>`.replace(/^ +/gm, ''),

  'src/pages/nothing.astro': page('', '<p>[{Object.keys(Astro.locals).length}]</p>'),
  'src/pages/late.astro': page('', `<h1>Early</h1><Late what={Astro.url.searchParams.get('what')} />`),
  'src/pages/locale.astro': page('', '<p>[{Astro.preferredLocale}]</p>'),
  'src/pages/rewrite.astro': page(`return Astro.rewrite('/locale');`, ''),
  'src/pages/gone.astro': page('return new Response(null, { status: 404 });', ''),
  'src/pages/404.astro': page('', '<p>[missing]</p>'),
  'public/dot.svg': DOT,
  'public/_astro/dot.svg': DOT,
  'src/pages/island.astro': page(`import Island from '../Island.astro';`, '<Island server:defer />'),
  'src/pages/action.astro': page(
    `import { actions } from 'astro:actions';\nconst { data } = await Astro.callAction(actions.language, {});`,
    '<p>[{data}]</p>',
  ),
  'src/actions/index.js': `import { defineAction } from 'astro:actions';
    export const server = { language: defineAction({ handler: (_, { request }) => request.headers.${LANGUAGE} }) };`,

  'src/pages/header.js': endpoint(`request.headers.get('Accept-Language')`),
  'src/pages/middleware.js': endpoint('context.locals.language'),
  'src/pages/next.js': endpoint('0'),
  'src/pages/next-request.js': endpoint('0'),
  'src/pages/clone.js': endpoint(`request.clone().headers.${LANGUAGE}`),
  'src/pages/copy.js': endpoint(`new Request(url, request).headers.${LANGUAGE}`),
  'src/pages/borrowed.js': endpoint(`Headers.prototype.get.call(request.headers, 'accept-language')`),
  'src/pages/echoed.js': endpoint(`new Response('', { headers: request.headers }).headers.${LANGUAGE}`),
  'src/pages/key.js': endpoint(`request.headers.get('x-api-key')`),
  'src/pages/authorization.js': endpoint(`request.headers.get('authorization')`),
  'src/pages/cookie.js': endpoint(`cookies.get(url.searchParams.get('name'))?.value`),
  'src/pages/all-cookies.js': endpoint(`request.headers.get('cookie')`),
  'src/pages/branch.js': endpoint(`cookies.has('theme') ? request.headers.${LANGUAGE} : 'plain'`),
  'src/pages/session.js': endpoint(`await context.session.get('name')`),
  'src/pages/sign-in.js': endpoint(`context.session.set('name', url.searchParams.get('name'))`, '{}'),
  'src/pages/address.js': endpoint('context.clientAddress'),
  'src/pages/fetched-address.js': endpoint(ownFetch('/address')),
  'src/pages/fetched-nothing.js': endpoint(ownFetch('/header')),
  'src/pages/passed-on.js': endpoint(ownFetch('/header', '{ headers: request.headers }')),
  'src/pages/iterated.js': endpoint(`Object.fromEntries(request.headers)['accept-language']`),
  'src/pages/kept.js': endpoint(`(globalThis.first ??= request).headers.${LANGUAGE}`),
  'src/pages/forged.js': endpoint(
    `request.headers.${LANGUAGE}`,
    `{ ...${LASTING}, 'X-Astro-Reads': '[]', 'X-Astro-Framed': '1' }`,
  ),
  'src/pages/brief.js': endpoint(
    `globalThis.asksConsent ? cookies.get('CookieConsent')?.value : (globalThis.asksConsent = 'first')`,
    `{ 'Cache-Control': 's-maxage=1' }`,
  ),
  'src/pages/grown.js': endpoint(
    `cookies.has('theme'), globalThis.greets ? cookies.get('sid')?.value : (globalThis.greets = 'first')`,
    `{ 'Cache-Control': 's-maxage=1, stale-while-revalidate=600' }`,
  ),
  'src/pages/bare.js': `${ON_DEMAND}
    export const GET = ({ request }) => new Response(Buffer.from('[' + request.headers.${LANGUAGE} + ']'));`,
  'src/pages/validated.js': `${ON_DEMAND}
    export function GET({ request: { headers } }) {
      const given = { 'Cache-Control': 's-maxage=1', ETag: '"1"' };
      if (headers.has('if-none-match')) return new Response(null, { status: 304, headers: given });
      return new Response('[' + headers.${LANGUAGE} + ']', { headers: given });
    }`,
  'src/pages/gate.js': `${ON_DEMAND}
    export function GET({ url }) {
      if (url.search) return new Response(globalThis.openGate());
      const start = (stream) => {
        stream.enqueue(Buffer.from('early'));
        globalThis.openGate = () => stream.close();
      };
      return new Response(new ReadableStream({ start }), { headers: ${LASTING} });
    }`,
  'src/pages/large.js': `${ON_DEMAND}
    export const GET = () => new Response('7\\n[]\\nü'.repeat(1e5), { headers: { ...${LASTING}, 'Content-Length': 7e5 } });`,
};

/** Astro 7 lets a site take each request before Astro does. */
export const OWN_HANDLER = {
  'src/fetch.js': `import { astro, FetchState } from 'astro/fetch';
    const answer = (shown) => new Response('[' + shown + ']', { headers: ${LASTING} });
    export default {
      fetch(request) {
        const { pathname } = new URL(request.url);
        if (pathname === '/own/header') return answer(request.headers.${LANGUAGE});
        if (pathname === '/own/symbol') return answer(request[Symbol.for('astro.clientAddress')]);
        const state = new FetchState(request);
        return pathname === '/own/address' ? answer(state.clientAddress) : astro(state);
      },
    };`,
};

export const CONFIG = {
  'astro.config.mjs': `import node from '@astrojs/node';
    export default { adapter: node({ mode: 'standalone' }), i18n: { defaultLocale: 'en', locales: ['en', 'de', 'fr'] } };`,
};
