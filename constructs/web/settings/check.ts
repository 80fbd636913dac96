import { isIP } from 'node:net';
import { isToken } from '../../core/tokens';
import { Duration } from '../../core/duration';
import type { Problems } from '../../core/problems';
import { Size } from '../../core/size';
import { checkDomain } from './domains';
import { checkHeaders, checkNginxDirectives } from './check-additions';
import { CACHE_POLICIES, LIMIT_LOG_LEVELS } from './props';
import type { ClusterSettings, RouteSettings, SiteOptions, SiteSettings } from './props';

const SECOND = Duration.seconds(1);
const TIMEOUT = { min: Duration.millis(100), max: Duration.hours(1) };
const COUNT = { min: 1, max: 1_000_000 };
const MAX_PAGE_BYTES = 64 * 1024;
export const MAX_ROUTES = 20;
// nginx reads no argument over 4 kB, and the names become one regular expression.
const MAX_NAMES_CHARACTERS = 1500;
const PATH = /^(?=.{1,120}$)(?!.*\/(\/|\.\.?(\/|$)))\/[^\p{Cc}?#*%]*$/u;
const PATH_REMEDY = 'Give a plain path such as /api/: up to 120 characters, with no percent-encoding, * or query.';

export function checkClusterSettings(problems: Problems, settings: ClusterSettings): void {
  checkSiteSettings(problems, settings);
  for (const prop of ['localCacheSize', 'sharedCacheSize', 'minFreeSpace'] as const) {
    problems.size(prop, settings[prop], { min: Size.mebibytes(1) });
  }
  problems.duration('keepStale', settings.keepStale, { min: Duration.minutes(1), max: Duration.days(3650) });
  problems.duration('lockTimeout', settings.lockTimeout, TIMEOUT);
  problems.duration('lockAge', settings.lockAge, TIMEOUT);
  checkNames(problems, 'trackingParameters', settings.trackingParameters, ['gclid', 'utm_*']);
  checkNames(problems, 'analyticsCookies', settings.analyticsCookies, ['_gid', '_ga_*']);
  for (const prop of ['unlimitedAddresses', 'trustedProxies'] as const) {
    for (const range of listOf(problems, prop, settings[prop]))
      checkAddressRange(problems, `an entry of ${prop}`, range);
  }
  problems.matches('clientAddressHeader', settings.clientAddressHeader, /^[A-Za-z][A-Za-z0-9-]*$/, 'Name a header.');
  problems.oneOf('limitLogLevel', settings.limitLogLevel, LIMIT_LOG_LEVELS);
  problems.matches('healthPath', settings.healthPath, /^(\/(?!\.\.?(\/|$))[\w.~-]+)+$/, 'Use a path such as /healthz.');
}

export function checkSiteOptions(problems: Problems, options: SiteOptions): void {
  checkSiteSettings(problems, options);
  checkDomains(problems, options);
  problems.secret('password', options.password, 'line');

  const routes = Object.entries(options.routes ?? {});
  if (routes.length > MAX_ROUTES) {
    problems.add('the number of routes', routes.length, 'is too many', `Use at most ${MAX_ROUTES}.`);
  }
  for (const [prefix, route] of routes) {
    problems.matches('a key of routes', prefix, PATH, PATH_REMEDY);
    checkRouteSettings(problems.within(`routes['${prefix}']`), route);
  }
}

function checkDomains(problems: Problems, options: SiteOptions): void {
  const domains = listOf(problems, 'domains', options.domains);
  const redirectFrom = listOf(problems, 'redirectFrom', options.redirectFrom);
  if (!options.domains?.length) problems.add('domains', options.domains, 'is empty', 'List at least one name.');
  for (const domain of domains) checkDomain(problems, 'an entry of domains', domain);
  for (const domain of redirectFrom) checkDomain(problems, 'an entry of redirectFrom', domain);
  if (redirectFrom.length > 0 && String(domains[0]).startsWith('*')) {
    problems.add('the first of domains', domains[0], 'cannot be redirected to', 'Put a full name first.');
  }
}

function checkSiteSettings(problems: Problems, settings: SiteSettings): void {
  checkRouteSettings(problems, settings);
  for (const prop of ['connectTimeout', 'responseTimeout', 'refreshTimeout'] as const) {
    problems.duration(prop, settings[prop], TIMEOUT);
  }
  problems.duration('streamTimeout', settings.streamTimeout, { min: SECOND, max: Duration.days(7) });
  problems.integer('missesPerSecond', settings.missesPerSecond, COUNT);
  problems.integer('missBurst', settings.missBurst, COUNT);
  problems.duration('hsts', settings.hsts, { min: Duration.seconds(0), max: Duration.days(3650) });
  problems.oneOf('redirectHttp', settings.redirectHttp, [true, false]);
  problems.oneOf('hstsIncludeSubdomains', settings.hstsIncludeSubdomains, [true, false]);
  for (const prop of ['unavailableHtml', 'slowDownHtml', 'slowDownSvg'] as const) {
    checkPage(problems, prop, settings[prop]);
  }
}

function checkRouteSettings(problems: Problems, settings: RouteSettings): void {
  problems.oneOf('cache', settings.cache, CACHE_POLICIES);
  problems.duration('cacheLifetime', settings.cacheLifetime, { min: SECOND, max: Duration.days(365) });
  problems.size('maxBodySize', settings.maxBodySize, { min: Size.kibibytes(1) });
  problems.oneOf('crawl', settings.crawl, [true, false]);
  problems.oneOf('limits', settings.limits, [true, false]);
  problems.integer('requestsPerSecond', settings.requestsPerSecond, COUNT);
  problems.integer('requestBurst', settings.requestBurst, COUNT);
  problems.integer('requestsBeforeDelay', settings.requestsBeforeDelay, { ...COUNT, min: 0 });
  problems.integer('connectionsPerAddress', settings.connectionsPerAddress, { min: 1, max: 65_535 });
  checkHeaders(problems, settings.headers ?? {});
  checkNginxDirectives(problems, listOf(problems, 'nginxDirectives', settings.nginxDirectives));
}

function checkPage(problems: Problems, prop: string, markup: string | undefined): void {
  if (markup === undefined || isToken(markup)) return;
  if (typeof markup !== 'string' || !markup.includes('<')) {
    problems.add(prop, markup, 'is not markup', "Give the text itself: readFileSync(path, 'utf8').");
  } else if (/[\0\uFFFD]/.test(markup)) {
    problems.add(prop, markup, 'was not read as the encoding that it has', 'Save the file as UTF-8.');
  } else if (Buffer.byteLength(markup) > MAX_PAGE_BYTES) {
    problems.add(`the size of ${prop}`, Buffer.byteLength(markup), 'is too large', 'Keep it under 64 kB.');
  }
}

function checkNames(
  problems: Problems,
  prop: string,
  list: readonly string[] | undefined,
  [example, prefix]: readonly [string, string],
): void {
  const names = listOf(problems, prop, list);
  for (const name of names) {
    problems.matches(`an entry of ${prop}`, name, /^[\w.-]+\*?$/, `Use a name such as ${example} or ${prefix}.`);
  }
  if (names.join('').length + names.length * 6 > MAX_NAMES_CHARACTERS) {
    problems.add(prop, names, 'is too long', `Cover several names with a prefix, such as ${prefix}.`);
  }
}

function checkAddressRange(problems: Problems, prop: string, range: string): void {
  if (isToken(range)) return;
  const [, address = '', length = '0'] = /^([^/%]+)(?:\/(\d+))?$/.exec(range) ?? [];
  const family = isIP(address);
  if (family === 0 || Number(length) > (family === 4 ? 32 : 128)) {
    problems.add(prop, range, 'is not an address or a range', 'Use one such as 192.0.2.10 or 2001:db8::/32.');
  }
}

function listOf<T>(problems: Problems, prop: string, list: readonly T[] | undefined): readonly T[] {
  if (list === undefined || Array.isArray(list)) return (list ?? []) as readonly T[];
  problems.add(prop, list, 'is not a list', 'Put it in square brackets.');
  return [];
}
