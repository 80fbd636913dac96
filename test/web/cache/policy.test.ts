import { readFileSync } from 'node:fs';
import { LUA_FOLDER } from '../../../constructs/web/config/program';
import { run } from './lua';

const HOST = 'blog.example.net';
const ROUTE = { cache: 'auto', lifetime: 60, sets: {} };
const REQUEST = {
  route: ROUTE,
  method: 'GET',
  fields: {},
  uri: '/a',
  sent_uri: '/a',
  host: HOST,
  sent_host: HOST,
  began: 1000,
};
const [PAGE, FILE, SPARE] = ['page', 'file', 'spare'].map((kind) => ({
  kind,
  status: 200,
  requested: 900,
  received: 900,
  age: 0,
  lifetime: 600,
  grace: 0,
  vary: [],
}));
const CRAWLED = { ...SPARE, is_crawled: true };
const CRAWLER = { crawl: { since: 950 } };
const AS_FILE = { 'cache-control': 'public, max-age=0', etag: '"1"', 'last-modified': 'then' };
const RELEASE = { release: { id: 'first' } };
const IMAGE = { ...RELEASE, is_file: true, is_image: true };

const SIGNED_IN = { credentials: 'cookie', fields: { cookie: '_ga=1; sid=a' } };

const metRules = new Set<string>();

async function decide(phase: string, request: object, ...more: unknown[]) {
  const code = `given[1].is_analytics = use('fields').matcher { '_ga' } return use('policy').${phase}(unpack(given))`;
  const [answer, rule] = await run(code, [{ ...REQUEST, ...request }, ...more]);
  metRules.add(rule);
  return answer;
}

test.each([
  [{ sent_uri: 'x'.repeat(18 * 1024 + 1) }, 'too long'],
  [{ route: { cache: 'never' }, method: 'POST' }, 'stream'],
  [{ fields: { upgrade: 'WebSocket' } }, 'stream'],
  [{ fields: { accept: 'application/json, text/event-stream' } }, 'stream'],
  [{ method: 'OPTIONS' }, 'relay'],
  [{ fields: { 'transfer-encoding': 'chunked' } }, 'relay'],
  [{ fields: { range: 'bytes=0-1, 5-6' } }, 'several ranges'],
  [{ fields: { range: 'items=0-1, 5-6' } }, 'cache'],
  [{ method: 'HEAD', fields: { 'content-length': '0', upgrade: 'h2c', range: 'bytes=0-1,' } }, 'cache'],
])('receive: %#', async (request, way) => expect(await decide('receive', request)).toBe(way));

test.each([
  [{}, PAGE, { withdrawn: 900 }, 'withdrawn'],
  [{}, { ...PAGE, is_forbidden: true }, {}, 'withdrawn'],
  [RELEASE, FILE, {}, 'withdrawn'],
  [{}, PAGE, { changed: 900 }, 'outdated'],
  [{}, { ...PAGE, requested: 1000.1 }, { changed: 1000.2 }, 'fresh'],
  [{}, PAGE, { is_of_former_release: true }, 'outdated'],
  [{ ...RELEASE, is_file: true, is_hashed: true }, FILE, { is_of_former_release: true }, 'fresh'],
  [{}, { ...SPARE, received: 1001 }, {}, 'outdated'],
  [{}, PAGE, { withdrawn: 899, changed: 899 }, 'fresh'],
  [{}, { ...PAGE, lifetime: 1, received: 1001 }, {}, 'fresh'],
  [{}, { ...PAGE, lifetime: 1, received: 1001 }, { changed: 950 }, 'outdated'],
  [{}, { ...PAGE, lifetime: 1, must_revalidate: true }, {}, 'outdated'],
  [{}, { ...PAGE, lifetime: 1, grace: 100 }, {}, 'grace'],
  [{}, { ...PAGE, age: 500 }, {}, 'stale'],
])('standing: %#', async (request, copy, facts, standing) => {
  expect(await decide('standing', request, copy, { now: 1000, withdrawn: 0, changed: 0, ...facts })).toBe(standing);
});

test.each([
  [SIGNED_IN, PAGE, 'no'],
  [SIGNED_IN, { ...PAGE, reads: [] }, 'yes'],
  [SIGNED_IN, { ...PAGE, vary: ['cookie:sid'] }, 'yes'],
  [{ ...SIGNED_IN, credentials: 'authorization' }, { ...PAGE, vary: ['cookie:sid'] }, 'no'],
  [{ is_tracked: true, parameters: 'id' }, { ...PAGE, parameters: 'id' }, 'yes'],
  [{ is_tracked: true, parameters: 'id', lacks_origin: true }, PAGE, 'no'],
  [{ is_tracked: true }, { ...PAGE, parameters: 'utm_source' }, 'no'],
  [{ credentials: 'authorization' }, FILE, 'yes'],
  [{ is_tracked: true }, { ...FILE, status: 301 }, 'no'],
  [{ is_tracked: true, lacks_origin: true }, { ...FILE, status: 301 }, 'yes'],
  [{ ...SIGNED_IN, lacks_origin: true }, PAGE, 'no'],
  [{ fails: true }, FILE, 'no'],
  [{ is_tracked: true }, SPARE, 'yes'],
  [{ site: { manifestOf: 'blog' }, guards: 'old', lacks_origin: true }, { ...PAGE, guards: 'new' }, 'no'],
  [{ site: { manifestOf: 'blog' }, guards: 'new', is_release_live: true }, { ...PAGE, guards: 'old' }, 'yes'],
])('fits: %#', async (request, copy, fits) =>
  expect(await decide('fits', request, copy, 'fails' in request)).toBe(fits),
);

const holding = (standing: string, copy = PAGE) => ({ copy, held: copy, standing });

test.each([
  [holding('fresh'), { origin: 'away' }, 'hit'],
  [{}, { origin: 'away' }, 'outage'],
  [holding('stale'), { origin: 'suspect' }, 'outage'],
  [holding('outdated'), { is_held: true }, 'outage'],
  [{}, { origin: 'suspect', is_held: true }, 'lock'],
  [holding('outdated', CRAWLED), { is_held: true }, 'pass'],
  [{ ...CRAWLER, ...holding('outdated', CRAWLED) }, { is_held: true }, 'lock'],
  [CRAWLER, { is_uncacheable: true }, 'lock'],
  [{ is_rehearsal: true }, {}, 'outage'],
  [holding('grace'), {}, 'grace'],
  [{ waited: 'failed' }, {}, 'outage'],
  [{ waited: 'fell back' }, {}, 'fetch'],
  [holding('outdated', SPARE), { is_being_fetched: true }, 'fetch'],
  [{ held: PAGE, credentials: 'cookie' }, { is_being_fetched: true }, 'pass'],
  [{}, { is_uncacheable: true, is_being_fetched: true }, 'pass'],
  [holding('stale'), { is_being_fetched: true }, 'stale'],
  [holding('outdated'), { is_being_fetched: true }, 'wait'],
  [{ fields: { range: 'bytes=0-' } }, { is_being_fetched: true }, 'fetch'],
  [{ credentials: 'cookie' }, { has_store: true }, 'store'],
  [{ ...SIGNED_IN, ...holding('stale', { ...PAGE, reads: [] } as never) }, {}, 'lock'],
  [{ lock: true, store: 'leased' }, { has_store: true }, 'fetch'],
  [{}, { has_store: true, is_site_uncacheable: true }, 'lock'],
  [{ lock: true }, { has_store: true, is_site_uncacheable: true }, 'fetch'],
  [{ lock: true, ...holding('stale') }, { has_store: true, is_site_uncacheable: true }, 'store'],
])('lookup: %#', async (request, situation, action) => expect(await decide('lookup', request, situation)).toBe(action));

test.each([
  [{ credentials: 'cookie', copy: FILE }, 'as sent'],
  [{ is_tracked: true, copy: PAGE }, 'as sent'],
  [{ method: 'HEAD', copy: PAGE }, 'as sent'],
  [{ fields: { 'x-api-key': 'a' }, copy: FILE }, 'as sent'],
  [{ fields: { cookie: '_ga=1', 'if-none-match': '"a"' }, copy: FILE }, 'clean'],
  [{ fields: { cookie: '_ga=1' } }, 'as sent'],
  [{ sent_host: `${HOST}:8080` }, 'as sent'],
  [{ fields: { 'accept-language': 'de' } }, 'clean'],
])('question: %#', async (request, question) => expect(await decide('question', request)).toBe(question));

const lasting = { 'cache-control': 's-maxage=600' };

test.each([
  [{}, { status: 429, fields: lasting }, 'pass status'],
  [{}, { status: 206, fields: lasting }, 'pass status'],
  [{ fields: { range: 'bytes=0-1' } }, { status: 206, fields: lasting }, 'page 600'],
  [{}, { fields: { ...lasting, 'set-cookie': '' } }, 'never set-cookie'],
  [{}, { fields: { 'cache-control': 'PRIVATE', 'cdn-cache-control': 'max-age=9' } }, 'never private'],
  [{}, { fields: { 'cache-control': 'no-cache', 'cdn-cache-control': 'max-age=9' } }, 'page 9'],
  [{}, { fields: { ...lasting, vary: 'Foo, X-Real-IP' } }, 'never vary'],
  [{ route: { ...ROUTE, sets: { 'x-country': true } } }, { fields: { ...lasting, vary: 'X-Country' } }, 'never vary'],
  [{ credentials: 'authorization' }, { fields: AS_FILE }, 'pass authorization'],
  [{ route: { ...ROUTE, sets: { cookie: true } } }, { fields: AS_FILE }, 'pass cookie'],
  [{}, { fields: AS_FILE, cookie: 'sid=a' }, 'file 60'],
  [{}, { status: 308, fields: { location: '/a/' } }, 'file 60'],
  [RELEASE, { fields: AS_FILE }, 'never expired'],
  [RELEASE, { fields: { ...AS_FILE, 'cache-control': 'public, max-age=9, immutable' } }, 'page 9'],
  [{ ...RELEASE, is_file: true }, { fields: AS_FILE }, 'file 60'],
  [{}, { fields: lasting, cookie: 'sid=a' }, 'pass cookie'],
  [{}, { fields: lasting, cookie: '_ga=1; sid =a', reads: ['cookie:sid'] }, 'pass cookie'],
  [{}, { fields: lasting, cookie: 'sid=a; siteTheme=dark', reads: ['cookie:siteTheme'] }, 'page 600'],
  [{}, { fields: { ...lasting, 'netlify-vary': 'cookie=plan|sid' }, cookie: 'sid=a' }, 'page 600'],
  [{}, { fields: lasting, cookie: '_ga=1', reads: ['cookie'] }, 'pass all-cookies'],
  [{}, { fields: lasting, reads: ['cookie'] }, 'page 600'],
  [{}, { cookie: 'sid=a', reads: [] }, 'never no-lifetime'],
  [{ credentials: 'authorization' }, { fields: lasting, reads: [] }, 'page 600'],
  [{ credentials: 'authorization' }, { fields: lasting, reads: ['authorization'] }, 'pass authorization'],
  [{}, { fields: lasting, reads: ['*'] }, 'never all-headers'],
  [{}, { fields: lasting, reads: ['x-real-ip'] }, 'never address'],
  [{ route: { ...ROUTE, sets: { 'x-country': true } } }, { fields: lasting, reads: ['x-country'] }, 'never vary'],
  [{ ...IMAGE, is_hashed: true }, { fields: AS_FILE, reads: ['*'] }, 'file 60'],
  [{ ...IMAGE, is_hashed: true }, { status: 403, fields: lasting, reads: ['x-forwarded-for'] }, 'never address'],
  [IMAGE, { fields: AS_FILE, cookie: 'sid=a', reads: ['authorization', 'cookie', 'cookie:sid'] }, 'file 60'],
  [IMAGE, { fields: AS_FILE, reads: ['x-forwarded-for'] }, 'never address'],
  [{}, { fields: { ...lasting, 'netlify-vary': 'query, Country=de+at' } }, 'never vary'],
  [{}, { fields: { ...lasting, 'netlify-vary': 'country=de' }, reads: ['x-country'] }, 'page 600'],
  [{}, { fields: { 'cdn-cache-control': 'max-age=9', 'vercel-cdn-cache-control': 'Max-Age=7' } }, 'page 7'],
  [{}, { fields: { ...lasting, 'netlify-cdn-cache-control': 'no-store' } }, 'never no-store'],
  [{}, { fields: { 'cache-control': 'private', 'cloudflare-cdn-cache-control': 'max-age=9' } }, 'never private'],
  [{}, { fields: lasting, age: 599 }, 'page 600'],
  [{}, { fields: lasting, age: 600 }, 'spare age'],
  [{}, { fields: { expires: 'later' }, expires_in: 5 }, 'page expires'],
  [{}, { fields: { 'cache-control': 'max-age=0, stale-if-error=9' } }, 'spare stale-if-error'],
  [{}, { status: 301, fields: { location: '/b' } }, 'page 60'],
  [{ route: { ...ROUTE, cache: 'always' } }, { status: 404 }, 'page 60'],
  [{ route: { ...ROUTE, cache: 'always' } }, { status: 302 }, 'never no-lifetime'],
  [{ fields: { 'if-none-match': '"a"' } }, { status: 304 }, 'pass status'],
  [{}, { fields: { ...AS_FILE, 'cache-control': 'public, immutable, max-age=9, no-cache' } }, 'never no-cache'],
  [CRAWLER, {}, 'spare crawl'],
  [CRAWLER, { fields: { 'cache-control': 'max-age=9, no-cache' } }, 'spare crawl'],
  [CRAWLER, { fields: { 'cache-control': 'no-cache', vary: 'Cookie' } }, 'never vary'],
  [CRAWLER, { status: 404 }, 'never no-lifetime'],
  [CRAWLER, { status: 302, fields: { location: '/b' } }, 'never unconfirmed'],
  [{ crawl: { location: '/b' } }, { status: 302, fields: { location: '/b' } }, 'spare crawl'],
])('verdict: %#', async (request, response, rule) => {
  expect((await decide('verdict', request, { status: 200, fields: {}, age: 0, ...response })).rule).toBe(rule);
});

const NEVER = { kind: 'never' };

test.each([
  [holding('stale'), 'clean', { kind: 'pass' }, 500, 'nothing'],
  [{ fields: { 'x-api-key': 'a' } }, 'clean', FILE, 200, 'fill'],
  [{ fields: { 'x-api-key': 'a' } }, 'clean', PAGE, 200, 'fill'],
  [{ fields: { 'x-api-key': 'a' } }, 'clean', { ...PAGE, vary: ['x-api-key'] }, 200, 'store'],
  [{ fields: { 'x-api-key': 'a' } }, 'clean', { ...PAGE, reads: [] }, 200, 'store'],
  [{}, 'clean', FILE, 200, 'store'],
  [{}, 'as sent', PAGE, 200, 'fill'],
  [{}, 'clean', { ...PAGE, may_hide_cookie: true }, 200, 'fill'],
  [{ held: PAGE }, 'as sent', { ...PAGE, reads: [] }, 200, 'fill'],
  [{ held: PAGE }, 'as sent', PAGE, 200, 'nothing'],
  [{ has_seen_copy: true }, 'clean', NEVER, 404, 'bury'],
  [{ ...holding('stale'), has_seen_copy: true }, 'as sent', NEVER, 200, 'fill'],
  [{ held: PAGE, has_seen_copy: true }, 'as sent', NEVER, 200, 'nothing'],
  [{ held: CRAWLED }, 'as sent', { ...NEVER, is_public: true }, 200, 'nothing'],
  [{ held: CRAWLED }, 'as sent', { ...NEVER, is_public: true }, 404, 'recrawl'],
  [{ held: CRAWLED, ...SIGNED_IN }, 'as sent', NEVER, 200, 'nothing'],
  [{}, 'clean', NEVER, 200, 'remember'],
])('afterwards: %#', async (request, question, verdict, status, sequel) => {
  expect(await decide('afterwards', request, question, verdict, status)).toBe(sequel);
});

test.each([
  [{ is_probe: true, copy: FILE }, { has_file: true }, 'unavailable'],
  [RELEASE, { has_file: true, has_answered: true }, 'file'],
  [{ ...RELEASE, copy: PAGE }, { is_of_former_release: true, has_route: true }, 'copy'],
  [{ ...RELEASE, copy: PAGE }, { is_of_former_release: true }, 'not found'],
  [{ uri: '/a?b' }, { has_answered: true }, 'error'],
  [{ ...RELEASE, entry: { kind: 'redirect' } }, {}, 'redirect'],
  [{ uri: '/a?b' }, {}, 'without query'],
  [{ ...RELEASE, uri: '/a?b' }, { has_route: true }, 'unavailable'],
])('outage: %#', async (request, outage, choice) => expect(await decide('outage', request, outage)).toBe(choice));

test('each rule has decided one of the cases above', () => {
  const rules = [...readFileSync(`${LUA_FOLDER}/policy.lua`, 'utf8').matchAll(/^ {2}\{ (['"])(.*?)\1, /gm)];
  expect(rules.length).toBeGreaterThan(60);
  expect(rules.map(([, , name]) => name).filter((name) => !metRules.has(name!))).toEqual([]);
});
