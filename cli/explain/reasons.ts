import { span } from '../terminal/text';

/** By X-Cache-Rule. constructs/web/cache/policy.lua decides, and docs/cache-rules.md has the table. */
const REASONS: Readonly<Record<string, string>> = {
  'file release': 'A file of the release. The node keeps it for everyone, under any query, until the next release.',
  'file rule': "Answered by one of the project's redirect rules, which the steps name by file and line.",
  'spare age': 'Kept only for outages, because its Age from another cache has used up its lifetime.',
  'spare stale-if-error': 'Kept only for outages, because it has a lifetime of 0 and stale-if-error.',
  'never set-cookie': 'Not cached, because the origin sends Set-Cookie. Set cookies only on the pages that need them.',
  'never private': 'Not cached, because its Cache-Control says private.',
  'never no-store': 'Not cached, because its Cache-Control says no-store.',
  'never no-cache': 'Not cached, because its Cache-Control or Pragma says no-cache.',
  'never vary': 'Not cached, because its Vary or its Netlify-Vary says that it differs by visitor.',
  'never address': "Not cached, because the page reads the visitor's address.",
  'never all-headers':
    "Not cached, because the page goes through all of the request's headers, or passes them on. Read only those that it needs.",
  'never expired': 'Not cached, because its Cache-Control or Expires leaves it no lifetime.',
  'never no-lifetime':
    'Not cached, because it has no lifetime and may be personal. ' +
    "Prerender it, send Cache-Control with s-maxage, or give its route cache: 'always'.",
  'pass direct': "Not cached, because its route has cache: 'never', or it is a stream.",
  'pass status': 'Not cached, because of its status.',
  'pass authorization': 'Not cached, because the request has Authorization.',
  'pass cookie':
    'Not cached, because the page may have read a personal cookie of the request. ' +
    'If many visitors share its value, name it in the response header Netlify-Vary: cookie=NAME.',
  'pass all-cookies':
    'Not cached for visitors with cookies, because the page reads the whole Cookie header. Use Astro.cookies.',
  'pass failed': 'The origin failed, and no tier has a copy.',
  'pass timeout': 'The origin did not answer in time.',
};

/** Plain words for the reads whose names would puzzle a user. */
const READS: Readonly<Record<string, string>> = {
  '*': 'every header',
  cookie: 'all cookies',
  'x-forwarded-for': "the visitor's address",
};

/** From X-Cache-Reads. */
export function readsIn(header: string | undefined): string[] | undefined {
  return header?.slice(1, -1).split(' ').filter(Boolean);
}

export function describeReads(reads: readonly string[]): string {
  const described = reads.map(
    (name) => READS[name] ?? (name.startsWith('cookie:') ? `the cookie ${name.slice(7)}` : `the header ${name}`),
  );
  return reads.length === 0 ? 'The page read no header, cookie or address.' : `The page read ${described.join(', ')}.`;
}

export function reasonFor(rule: string, status?: number, reads?: readonly string[]): string {
  const [, kind, seconds] = /^(\w+) (\d+)$/.exec(rule) ?? [];
  const audience = reads
    ? 'for visitors who agree in what it read.'
    : 'for visitors without Authorization or a personal cookie, since what it read is not known.';
  if (kind === 'file') return `Cached for ${span(Number(seconds))}, for everyone, because it is a static file.`;
  if (kind === 'page') return `Cached for ${span(Number(seconds))}, ${audience}`;
  if (rule === 'page expires') return `Cached until its Expires, ${audience}`;
  if (rule === '') return (status === 503 ? REASONS['pass failed'] : undefined) ?? 'nginx answered by itself.';
  return REASONS[rule] ?? `The rule is "${rule}".`;
}
