import { span } from '../cluster/text';

/** By X-Cache-Rule. constructs/web/cache/policy.lua decides, and docs/caching.md has the table. */
const REASONS: Readonly<Record<string, string>> = {
  'file release': 'A file of the release. The node keeps it for everyone, under any query, until the next release.',
  'file rule': "Answered by one of the project's redirect rules, which the steps name by file and line.",
  'page expires': 'Cached until its Expires, for visitors without Authorization or a personal cookie.',
  'spare age': 'Kept only for outages, because its Age from another cache has used up its lifetime.',
  'spare stale-if-error': 'Kept only for outages, because it has a lifetime of 0 and stale-if-error.',
  'never set-cookie': 'Not cached, because the origin sends Set-Cookie. Set cookies only on the pages that need them.',
  'never private': 'Not cached, because its Cache-Control says private.',
  'never no-store': 'Not cached, because its Cache-Control says no-store.',
  'never no-cache': 'Not cached, because its Cache-Control or Pragma says no-cache.',
  'never vary': 'Not cached, because its Vary header says that it differs by visitor.',
  'never expired': 'Not cached, because its Cache-Control or Expires leaves it no lifetime.',
  'never no-lifetime':
    'Not cached, because it has no lifetime and may be personal. ' +
    "Prerender it, send Cache-Control with s-maxage, or give its route cache: 'always'.",
  'pass direct': "Not cached, because its route has cache: 'never', or it is a stream.",
  'pass status': 'Not cached, because of its status.',
  'pass authorization': 'Not cached, because the request has Authorization.',
  'pass cookie':
    'Not cached, because the request has a cookie that analyticsCookies does not list, and the page is rendered on demand.',
  'pass failed': 'The origin failed, and no tier has a copy.',
  'pass timeout': 'The origin did not answer in time.',
};

export function reasonFor(rule: string, status?: number): string {
  const [, kind, seconds] = /^(\w+) (\d+)$/.exec(rule) ?? [];
  if (kind === 'file') return `Cached for ${span(Number(seconds))}, for everyone, because it is a static file.`;
  if (kind === 'page')
    return `Cached for ${span(Number(seconds))}, for visitors without Authorization or a personal cookie.`;
  if (rule === '') return (status === 503 ? REASONS['pass failed'] : undefined) ?? 'nginx answered by itself.';
  return REASONS[rule] ?? `The rule is "${rule}".`;
}
