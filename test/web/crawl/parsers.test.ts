import fc from 'fast-check';
import { call, run } from '../cache/lua';

const check = <T>(values: fc.Arbitrary<T>, holds: (value: T) => Promise<void>, numRuns = 200) =>
  fc.assert(fc.asyncProperty(values, holds), { seed: 1, numRuns });
const textOf = (units: Iterable<string>, constraints = {}) =>
  fc.string({ unit: fc.constantFrom(...units), ...constraints });
const list = (value: object) => Object.values(value);

test('a link is resolved as by a browser', () => {
  const base = { scheme: 'https', host: 'example.net', uri: '/dir/page?old=1' };
  const starts = [
    '',
    '/',
    '//example.org/',
    'HTTP://Example.NET:80/',
    'https://example.net:8443/',
    'https:',
    ' ',
    'mailto:',
  ];
  const rest = textOf([
    'a',
    '/b',
    '/',
    '\\c',
    '.',
    '..',
    '%2e',
    '?',
    '#',
    ' ',
    '"',
    "'",
    '<',
    '{',
    'é',
    '%41',
    '\n',
    '&',
  ]);
  return check(
    fc
      .tuple(fc.constantFrom(...starts), rest)
      .filter(
        (parts) => !/^(https:|\s*)[/\\\n]*[/\\]\n*[/\\]/.test(parts[1] && parts.join('').replace('//example.org', 'x')),
      ),
    async (parts) => {
      const link = parts.join('');
      const url = new URL(link, 'https://example.net/dir/page?old=1');
      url.hash = '';
      const resolved = await call('urls', 'resolve', link, base);
      expect(resolved && `${resolved.scheme}://${resolved.host}${resolved.uri}`).toBe(
        url.protocol === 'mailto:' ? undefined : url.href,
      );
    },
    500,
  );
});

test.each<[string, string, string[], string[]]>([
  ['html', '<A HREF=/a><link rel=canonical href=/b><link rel="shortcut icon" href=c>', ['c'], ['/a']],
  [
    'html',
    '<img src="/_image?w=1&amp;f=&#x77;&#233;&#x1F600;" srcset="/a,b.png 1x,/c.png 2x, /d.png,  /e.png">',
    ['/_image?w=1&f=wé😀', '/a,b.png', '/c.png', '/d.png', '/e.png'],
    [],
  ],
  ['html', `<astro-island props='{">":1}' component-url=a.js renderer-url = "/b.js">`, ['a.js', '/b.js'], []],
  [
    'html',
    '<style>p{background:url("/a.png")}</style><!-- <img src=/b> --><!--><p style="a:url(c)">',
    ['/a.png', 'c'],
    [],
  ],
  [
    'html',
    '<script>import("./a.js"); "<a href=/b>"</script><textarea><a href=/c></textarea><a href=/d>',
    ['./a.js'],
    ['/d'],
  ],
  [
    'html',
    '<a rel="external NOFOLLOW" href=/a><link rel=alternate href=/b><form action=/c><iframe src=/d>',
    [],
    ['/b', '/d'],
  ],
  ['html', '<a href=/a><img src=/b><meta name=ROBOTS content="noindex, nofollow">', ['/b'], []],
  [
    'css',
    `@import 'a.css'; @font-face{src:url(../b.woff2) format("woff2"),url( "c d.woff" )}`,
    ['a.css', '../b.woff2', 'c d.woff'],
    [],
  ],
  ['javascript', 'import{a}from"./a.js";import"react";import("/b.js");fetch("/api")', ['./a.js', '/b.js'], []],
])('the links in %s: %s', async (kind, text, assets, pages) => {
  const found = await call('links', 'find', kind, text);
  expect([list(found.assets), list(found.pages)]).toEqual([assets, pages]);
});

test("any attribute's value is read back, among any others", () => {
  const value = textOf('a <>/=\'"&;é', { minLength: 1 });
  const quoted = (text: string) => `"${text.replaceAll('&', '&amp;').replaceAll('"', '&#34;')}"`;
  return check(fc.tuple(value, value), async ([other, href]) => {
    const found = await call(
      'links',
      'find',
      'html',
      `<p title=${quoted(other)}><a x=${quoted(other)}\nhref=${quoted(href)}/>`,
    );
    expect(found.pages).toEqual([href]);
  });
});

test('no text makes a parser fail', () => {
  const words = [
    '<a ',
    '<!--',
    '<script>',
    '<url>',
    '<loc>',
    'srcset',
    'url(',
    'allow:',
    'user-agent:*\n',
    '&#',
    ...'="\'> /,;*$%9',
  ];
  return check(textOf(words, { maxLength: 30 }), async (text) => {
    const code = `local links, robots = use 'links', use 'robots'
      for _, kind in ipairs { 'html', 'css', 'javascript' } do links.find(kind, given) end
      links.sitemap_reader(function() end)(given)
      robots.allows(robots.parse(given), given)
      use('urls').resolve(given, { scheme = 'http', host = 'a', uri = '/' })
      return true`;
    expect((await run(code, text))[0]).toBe(true);
  });
});

const READ_SITEMAP = `local found = {}
  local read = use('links').sitemap_reader(function(link, is_sitemap)
    found[#found + 1] = (is_sitemap and 'sitemap ' or '') .. link
  end)
  for at = 1, #given.text, given.step do read(given.text:sub(at, at + given.step - 1)) end
  read()
  return found`;

test('a sitemap gives its URLs however it is written and cut', () => {
  const url = textOf('ab&?=/é', { maxLength: 8 }).map((path) => `https://example.net/${path}`);
  const forms: ((url: string) => string)[] = [
    (it) => `<url><loc>${it.replaceAll('&', '&amp;')}</loc><image:image><image:loc>/i</image:loc></image:image></url>`,
    (it) => `<s:url>\r\n<s:lastmod>2020</s:lastmod><s:loc> <![CDATA[${it}]]></s:loc></s:url>`,
    (it) =>
      `<url ><image:image><image:loc>/i</image:loc></image:image><loc>\n${it.replaceAll('&', '&#38;')}</loc></url>`,
  ];
  return check(
    fc.tuple(fc.array(url), fc.nat(forms.length), fc.integer({ min: 1, max: 99 })),
    async ([urls, form, step]) => {
      const text = forms[form]
        ? `\ufeff<?xml version="1.0"?><urlset>${urls.map(forms[form]).join('')}</urlset>`
        : urls.join('\r\n');
      expect(list((await run(READ_SITEMAP, { text, step }))[0])).toEqual(urls);
    },
  );
});

test('an index of sitemaps is told from a sitemap', async () => {
  const text = '<sitemapindex><sitemap><loc>/a.xml</loc></sitemap></sitemapindex>';
  expect((await run(READ_SITEMAP, { text, step: 9 }))[0]).toEqual(['sitemap /a.xml']);
});

const allows = async (text: string, uri: string) =>
  (await run(`local robots = use 'robots' return robots.allows(robots.parse(given[1]), given[2])`, [text, uri]))[0];

test.each([
  ['\ufeffUser-Agent : *\r\nDISALLOW: /a # why', '/a/b', false],
  ['User-agent: *\nDisallow:', '/a', true],
  ['User-agent: other\nDisallow: /', '/a', true],
  ['User-agent: other\n\nUser-agent: *\nDisallow: /', '/a', false],
  ['User-agent: *\nAllow: /b\nUser-agent: other\nDisallow: /', '/a', true],
  ['User-agent: *\nDisallow: /\nUser-agent: Astro-Cluster/1\nDisallow: /b', '/a', true],
  ['User-agent: *\nDisallow: /a\nAllow: /a/b', '/a/b', true],
  ['User-agent: *\nAllow: /a\nDisallow: /a', '/a', true],
  ['User-agent: *\nDisallow: /é/%7e', '/%c3%a9/~', false],
  ['Disallow: /', '/a', true],
])('robots.txt %j on %s', async (text, uri, expected) => expect(await allows(text, uri)).toBe(expected));

test('a pattern of robots.txt fits what its regular expression would', () =>
  check(
    fc.tuple(textOf('ab*', { maxLength: 5 }), fc.constantFrom('', '$'), textOf('ab', { maxLength: 6 })),
    async ([pattern, anchor, path]) => {
      const fits = new RegExp(`^/${pattern.replaceAll('*', '.*')}${anchor}`).test(`/${path}`);
      expect(await allows(`user-agent: *\ndisallow: /${pattern}${anchor}`, `/${path}`)).toBe(!fits);
    },
    500,
  ));
