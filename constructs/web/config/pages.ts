import { type Config, type Directive, block, directive, directives, literal } from '../../nginx/tree';
import type { Context, Site } from './context';
import { RETRY_AFTER, SLOW_DOWN_HTML, SLOW_DOWN_SVG, UNAVAILABLE_HTML } from './default-pages';
import { decide, location, responseHeaders } from './directives';
import { ownHeaders } from './headers';
import type { ConfigFile } from './model';
import { ANSWER, STATUS, asked } from './protocol';

const URL_PREFIX = '/.astro-cluster/';
const HTML = 'text/html; charset=utf-8';
const UNAVAILABLE = { 'Retry-After': RETRY_AFTER.unavailable, [ANSWER.status]: 'MISS' };
const LIMITED = { 'Retry-After': RETRY_AFTER.slowDown, 'X-Rate-Limited': 'REJECTED' };

const PAGES = [
  { file: '503.html', prop: 'unavailableHtml', fallback: UNAVAILABLE_HTML, type: HTML, headers: UNAVAILABLE },
  { file: '429.html', prop: 'slowDownHtml', fallback: SLOW_DOWN_HTML, type: HTML, headers: LIMITED },
  { file: '429.svg', prop: 'slowDownSvg', fallback: SLOW_DOWN_SVG, type: 'image/svg+xml', headers: LIMITED },
] as const;
type Page = (typeof PAGES)[number];

function pageFile(context: Context, site: Site, { file, prop, fallback }: Page): ConfigFile {
  const content = site[prop] ?? context.settings[prop] ?? fallback;
  const isSitesOwn = site[prop] !== undefined && site[prop] !== context.settings[prop];
  return { path: `${context.folder}/pages/${isSitesOwn ? `${site.name}.` : ''}${file}`, content };
}

export function pageFiles(context: Context): ConfigFile[] {
  const files = context.sites.flatMap((site) => PAGES.map((page) => pageFile(context, site, page)));
  return [...new Map(files.map((file) => [file.path, file])).values()];
}

export function pageDefinitions(context: Context): Config {
  return [
    decide(
      context.variable('refusal'),
      { destination: asked('Sec-Fetch-Dest'), accept: asked('Accept'), path: '$uri' },
      [
        [{ destination: 'image' }, '429.svg'],
        [{ accept: 'image/.*' }, '429.svg'],
        [{ accept: '(?!text/html).*', path: '.*(?:\\.(?:png|jpe?g|gif|webp|avif|svg|ico)|/_image/?)' }, '429.svg'],
      ],
      '429.html',
    ),
  ];
}

export function pageLocations(context: Context, site: Site): Config {
  const headers = Object.entries(site.headers).filter(([name]) => name.toLowerCase() !== 'cache-control');
  return PAGES.map((page) =>
    location(
      ['=', URL_PREFIX + page.file],
      directive('internal'),
      directives({
        alias: literal(pageFile(context, site, page).path),
        default_type: page.type,
        etag: 'off',
        client_max_body_size: 0,
      }),
      block('types', [], []),
      responseHeaders({ ...page.headers, 'Cache-Control': 'no-store' }),
      ownHeaders(site, Object.fromEntries(headers)),
    ),
  );
}

export function showUnavailable(...statuses: readonly number[]): Directive {
  return directive('error_page', ...statuses, '=503', `${URL_PREFIX}503.html`);
}

export function showSlowDown(context: Context): Directive {
  return directive('error_page', STATUS.limited, '=429', URL_PREFIX + context.variable('refusal'));
}
