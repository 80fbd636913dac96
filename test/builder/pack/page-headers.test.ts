import type { BuildReport } from '../../../builder/astro/astro-build';
import { pageHeadersOf } from '../../../builder/pack/page-headers';
import { edited, scratchFolder } from '../fixtures/project';

const FILES = {
  'index.html': `<head><meta http-equiv="content-security-policy" content="frame-ancestors &#39;none&#39;;\n img-src *">`,
  'café/index.html': '<head></head><meta http-equiv="content-security-policy" content="in the body">',
  '404.html': '',
  'feed.xml': '',
};
const headersOf = (report: Partial<BuildReport>) =>
  Object.fromEntries(pageHeadersOf(report as BuildReport, edited(scratchFolder(), FILES), Object.keys(FILES)));

test('each page and endpoint has the headers that it was rendered with, less cookies and those of the transport', () => {
  const own = (value: string) => ({ 'x-own': value });
  const more = { 'set-cookie': 'a=1', 'content-type': 'a/b', 'cache-control': 'max-age=9' };
  const pageHeaders = {
    '/': { ...own('a'), ...more },
    '/café/': own('b'),
    '/404': own('c'),
    '/feed.xml': own('d'),
    '/gone': own('e'),
  };
  expect(headersOf({ pageHeaders })).toEqual({
    'index.html': own('a'),
    'café/index.html': own('b'),
    '404.html': own('c'),
    'feed.xml': own('d'),
  });
});

test("in place of a platform's adapter, the policy is taken from the page's head", () => {
  expect(headersOf({ hadStaticHeaders: true })).toEqual({
    'index.html': { 'content-security-policy': "frame-ancestors 'none'; img-src *" },
    'café/index.html': {},
    '404.html': {},
  });
});
