import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { readListing } from '../../../cli/warm/listing';

const PAGE = 'https://example.net/café';
const sitemap = (inside: string, head = '') => `${head}<urlset><url>${inside}</url></urlset>`;

async function read(content: string | Buffer, size = 7) {
  const bytes = Buffer.from(content);
  const chunks = Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) =>
    bytes.subarray(at * size, (at + 1) * size),
  );
  const found = [];
  for await (const { location } of readListing(Readable.from(chunks), 'the file')) found.push(location);
  return found;
}

test('any URLs come back from a list or a sitemap, gzipped or not, however it is cut', async () => {
  const urls = fc.array(
    fc.webUrl({ withQueryParameters: true }).filter((url) => URL.canParse(url)),
    { minLength: 1, maxLength: 6 },
  );
  const ending = fc.constantFrom('\n', '\r\n', '\r');
  await fc.assert(
    fc.asyncProperty(
      urls,
      ending,
      fc.boolean(),
      fc.boolean(),
      fc.integer({ min: 1, max: 99 }),
      async (list, eol, isXml, zip, size) => {
        const entries = list.map((url) => `<url><loc>${url.replaceAll('&', '&amp;')}</loc></url>`);
        const text = isXml ? `<urlset>${entries.join(eol)}</urlset>` : list.join(eol);
        expect(await read(zip ? gzipSync(text) : text, size)).toEqual(list);
      },
    ),
    { seed: 7, numRuns: 30 },
  );
});

test.each([
  ['a byte-order mark, a comment, padding and quotes', `\ufeff# pages\n\n  "${PAGE}"\t\n`],
  ['UTF-16', Buffer.from(`\ufeff${PAGE}\r\n`, 'utf16le')],
  ['big-endian UTF-16', Buffer.from(`\ufeff${PAGE}\r\n`, 'utf16le').swap16()],
  [
    'a declared encoding',
    Buffer.from(sitemap(`<loc>${PAGE}</loc>`, '<?xml version="1.0" encoding="ISO-8859-1"?>'), 'latin1'),
  ],
  [
    'CDATA and an image',
    sitemap(`<loc>\n<![CDATA[${PAGE}]]>\n</loc><image:image><image:loc>/i.png</image:loc></image:image>`),
  ],
  ['a prefix', `<s:urlset xmlns:s="x"><s:url><s:loc>${PAGE}</s:loc></s:url></s:urlset>`],
  ['gzip twice', gzipSync(gzipSync(PAGE))],
])('%s is read', async (_, content) => {
  expect(await read(content)).toEqual([PAGE]);
});

test.each([
  ['/a\nURL\n', 'line 2: "URL" is not a URL'],
  ['/a\t2026-01-01', 'line 1'],
  ['', 'it is empty'],
  ['file:///etc/passwd', 'is not a URL'],
  [Buffer.from(PAGE, 'latin1'), 'Save it as UTF-8'],
  [`<urlset><url><loc>${PAGE}</loc>`, 'not well-formed'],
  ['<html><body>Not found</body></html>', 'it is no sitemap'],
  [gzipSync(PAGE).subarray(0, 20), 'cannot read the file: unexpected end of file'],
])('bad input %# is refused with its cause', async (content, message) => {
  await expect(read(content)).rejects.toThrow(message);
});

test.each([
  ['', '\n', 'nothing but blank lines'],
  ['/', 'x', 'too long for a URL'],
  ['<urlset><url><loc>', 'x', 'too long for a URL'],
])('%j, and then %j without end, is refused', async (start, filler, message) => {
  async function* endless() {
    yield Buffer.from(start);
    for (;;) yield Buffer.alloc(65_536, filler);
  }
  await expect(readListing(endless(), 'the file').next()).rejects.toThrow(message);
});
