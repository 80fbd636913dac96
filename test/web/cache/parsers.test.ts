import { writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { luaString } from '../../../common/nginx/tree';
import { manifestOf } from '../../../builder/release/manifest';
import { DEFAULT_ROUTING, routesOf } from '../../../builder/release/routes';
import { TEXT_TYPES } from '../../../constructs/web/config/features/compression';
import { withoutTracking } from '../../../constructs/web/config/key';
import { call, folder, run } from './lua';

const check = <T>(values: fc.Arbitrary<T>, holds: (value: T) => Promise<void>, numRuns = 100) =>
  fc.assert(fc.asyncProperty(values, holds), { seed: 1, numRuns });
const textOf = (symbols: string, constraints = {}) => fc.string({ unit: fc.constantFrom(...symbols), ...constraints });
const space = textOf(' \t', { maxLength: 2 });

test('any text is a Lua string', () =>
  check(fc.string({ unit: 'binary' }), async (text) => {
    expect((await run(`return ngx.encode_base64(${luaString(text)})`))[0]).toBe(Buffer.from(text).toString('base64'));
  }));

test('a directive is read whatever its case, its spaces and what others have between quotes', () => {
  const other = fc
    .tuple(textOf('xy-', { minLength: 1 }), textOf(',="\\ max-ge1'))
    .map(([name, value]) => `${name}="${value.replace(/["\\]/g, '\\$&')}"`);
  const own = fc.tuple(fc.mixedCase(fc.constant('max-age')), fc.nat(), fc.boolean());
  return check(
    fc.tuple(fc.array(other), own, fc.array(other), space),
    async ([before, [name, seconds, isQuoted], after, gap]) => {
      const members = [...before, `${name}=${isQuoted ? `"${seconds}"` : seconds}`, '', 'max-age=7', ...after];
      expect((await call('fields', 'directives', members.join(`${gap},${gap}`)))['max-age']).toBe(`${seconds}`);
    },
  );
});

test('requests have one variant only if Astro finds the same cookie in them, and a clean request keeps it', () => {
  const cookie = textOf('aab1=;; \t', { maxLength: 8 });
  const astros = (header: string) =>
    header.split(';').flatMap((pair) => /^[ \t]*a[ \t]*=(.*)/.exec(pair)?.[1].trim() ?? [])[0];
  const code = `local variants, vary, names = use 'variants', { 'cookie:a' }, {}
    for at, cookie in ipairs(given) do names[at] = variants.name(vary, { cookie = cookie }) end
    return names, variants.name(vary, variants.fields(vary, { cookie = given[1] }))`;
  return check(
    fc.tuple(cookie, cookie),
    async (headers) => {
      const [[first, second], kept] = await run(code, headers);
      expect([kept, first.startsWith('plain')]).toEqual([first, astros(headers[0]) === undefined]);
      if (first === second) expect(astros(headers[1])).toBe(astros(headers[0]));
    },
    300,
  );
});

test('a framed body is whole however it is cut, and is over only with its report', () => {
  const code = `local rest = given.received
    local framed = { is_over = false }
    function framed:read()
      self.is_over = #rest <= 1
      return table.remove(rest, 1)
    end
    local reply, body = use('read-report').unframe(framed, given.length), ''
    for piece in function() return (reply:read()) end do body = body .. piece end
    return body, reply.is_over and reply.reads`;
  const pieces = fc.array(textOf('a1\n[]"', { minLength: 1, maxLength: 12 }));
  return check(fc.tuple(pieces, fc.integer({ min: 1, max: 9 }), fc.nat(2), fc.boolean()), async (given) => {
    const [written, size, lost, hasLength] = given;
    const [body, whole] = [written.join(''), `${written.map((it) => `${it.length}\n${it}`).join('')}["dnt"]\n`];
    const received = whole.slice(0, whole.length - lost).match(new RegExp(`[^]{1,${size}}`, 'g'));
    const length = hasLength ? body.length : undefined;
    expect(await run(code, { received, length })).toEqual([body, lost === 0 && ['dnt']]);
  });
});

test('no header makes a parser fail', () =>
  check(
    textOf('a1,;="\\ *%-/Wq.[', { maxLength: 30 }),
    async (text) => {
      const code = `local fields, conditions = use 'fields', use 'conditions'
      for _, name in ipairs { 'directives', 'targeted_directives', 'codings', 'names', 'seconds', 'is_text' } do fields[name](given) end
      fields.has_other_cookie(given, fields.matcher { given })
      use('answers').of({ fields = {} }, { status = 200, fields = { ['netlify-vary'] = given, vary = given } })
      conditions.range({ range = 'bytes=' .. given, ['if-range'] = given }, { etag = given }, 10)
      conditions.refusal({ ['if-match'] = given, ['if-none-match'] = given }, { etag = given }, ngx.parse_http_time)
      return true`;
      expect((await run(code, text))[0]).toBe(true);
    },
    300,
  ));

test.each([
  ['gzip, br', { br: true, gzip: true }],
  ['br;q=0, GZIP ; q=0.001', { br: false, gzip: true }],
  ['br; q=0.000,x-gzip', { br: false, gzip: false }],
])('Accept-Encoding: %s', async (value, accepted) => expect(await call('fields', 'codings', value)).toEqual(accepted));

test('the Lua and nginx compress the same types', async () => {
  for (const type of ['text/html', ...TEXT_TYPES])
    expect([type, await call('fields', 'is_text', `${type}; a=b`)]).toEqual([type, true]);
  expect(await call('fields', 'is_text', 'text/event-stream')).toBe(false);
});

test('the Lua and the command line drop the same parameters', () => {
  const names = ['utm_*', 'a.b', 'x'];
  const parameter = fc.constantFrom('utm_a=1', 'utm_', 'a.b', 'aXb=1', 'x=a=b', 'xx', '', 'q=x', 'y=?x');
  return check(fc.array(parameter), async (parameters) => {
    const uri = `/x?${parameters.join('&')}`;
    const code = `local fields = use 'fields' return fields.without_parameters(given.uri, fields.matcher(given.names))`;
    expect((await run(code, { uri, names }))[0]).toBe(withoutTracking(uri, names));
  });
});

test('a range is the bytes that it names, as far as the body has them', () =>
  check(
    fc.tuple(fc.option(fc.nat(12)), fc.option(fc.nat(12)), fc.integer({ min: 1, max: 10 })),
    async ([from, to, length]) => {
      const code = `return use('conditions').range({ range = given.range }, {}, given.length)`;
      const [first, last] = await run(code, { range: `bytes=${from ?? ''}-${to ?? ''}`, length });
      const bytes = Array.from({ length }, (_, at) => at);
      const wanted = bytes.filter((at) => (from === null ? at >= length - to! : at >= from && at <= (to ?? Infinity)));
      const isIgnored = (from === null && to === null) || (from !== null && to !== null && to < from);
      expect([first, last]).toEqual(isIgnored ? [undefined, undefined] : [wanted[0] ?? false, wanted.at(-1)]);
    },
    300,
  ));

const [EARLY, LATE] = [1000, 2000].map((seconds) => new Date(seconds * 1000).toUTCString());

test.each([
  [{ 'if-none-match': '"x", W/"a,b"' }, '"a,b"', 304],
  [{ 'if-none-match': '"a"', 'if-modified-since': LATE }, '"b"', undefined],
  [{ 'if-none-match': '*' }, undefined, 304],
  [{ 'if-modified-since': LATE }, '"a"', 304],
  [{ 'if-modified-since': EARLY }, '"a"', undefined],
  [{ 'if-match': 'W/"a"' }, '"a"', 412],
  [{ 'if-match': '"a"' }, 'W/"a"', 412],
  [{ 'if-match': '"a"', 'if-unmodified-since': EARLY }, '"a"', undefined],
  [{ 'if-unmodified-since': EARLY, 'if-none-match': '"a"' }, '"a"', 412],
])('%j of a copy with the ETag %s gives %s', async (asked, etag, status) => {
  const code = `return use('conditions').refusal(given.asked, given.stored, ngx.parse_http_time)`;
  expect((await run(code, { asked, stored: { etag, 'last-modified': LATE } }))[0]).toBe(status);
});

test('a manifest of any names and size has each of its files, and no other', async () => {
  const name = textOf('aZé😀 %?#"\\\t\n!~-', { minLength: 1, maxLength: 60 }).map((text) => `${text}.png`);
  const digestOf = (at: number) => `${at}`.padStart(64, '0');
  let round = 0;
  await check(
    fc.uniqueArray(name, { minLength: 1, maxLength: 300, size: 'max' }),
    async (names) => {
      const files = names.filter((_, at) => at % 2 === 0);
      const routes = { routing: DEFAULT_ROUTING, onDemand: [], redirects: [] };
      const describe = (file: string) => ({ digest: digestOf(names.indexOf(file)), bytes: 1, isHashed: false });
      const path = `${folder}/manifest-${round++}`;
      writeFileSync(
        path,
        manifestOf(routesOf(routes, files, true), { ...routes, isStatic: true, uploads: [], describe }),
      );
      const code = `local manifest, found = use 'manifest'(given.path), {}
      for at, name in ipairs(given.names) do found[at] = (manifest:find('/' .. name) or {}).digest or 'none' end
      return found`;
      expect((await run(code, { path, names }))[0]).toEqual(names.map((_, at) => (at % 2 ? 'none' : digestOf(at))));
    },
    25,
  );
});

test('a chunked body is read whole, however it is split on the wire', () => {
  const chunks = fc.array(textOf('a0\r\n', { minLength: 1, maxLength: 20 }), { maxLength: 6 });
  return check(fc.tuple(chunks, fc.integer({ min: 1, max: 9 })), async ([pieces, step]) => {
    const body = pieces.map((piece) => `${piece.length.toString(16)}\r\n${piece}\r\n`).join('');
    const code = `local tcp, at = ngx.socket.tcp, 1
      local function yes() return 1 end
      local link = use 'link'
      local secure = link.secure
      link.secure = yes
      ngx.socket.tcp = function() return {
        connect = yes, send = yes, settimeout = yes, setkeepalive = yes, close = yes, getreusedtimes = function() return 0 end,
        receiveany = function() at = at + given.step return at - given.step <= #given.wire and given.wire:sub(at - given.step, at - 1) or nil end,
      } end
      local reply = use('http').ask('unix:/none', { method = 'GET', uri = '/', lines = {}, timeout = 1 })
      ngx.socket.tcp, link.secure = tcp, secure
      return reply:read_all()`;
    const wire = `HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n${body}0\r\n\r\n`;
    expect((await run(code, { wire, step }))[0]).toBe(pieces.join(''));
    expect((await run(code, { wire: wire.slice(0, -1), step }))[0]).toBeUndefined();
  });
});
