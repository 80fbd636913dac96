// The 503 and 429 pages.
import { asked, location, responseHeaders } from '../../../nginx/http';
import {
  type Config,
  type Directive,
  block,
  comment,
  directive,
  directives,
  literal,
  map,
} from '../../../../common/nginx/tree';
import type { ResolvedSite } from '../../settings/resolve';
import type { ConfigFile } from '../model';
import { ANSWER, STATUS } from '../protocol';
import type { Scope } from '../scope';
import { RETRY_AFTER, SLOW_DOWN_HTML, SLOW_DOWN_SVG, UNAVAILABLE_HTML } from './default-pages';

const URL_PREFIX = '/.astro-cluster/pages/';

const IMAGE_URI = '[^?]*(?:\\.(?:png|jpe?g|gif|webp|avif|svg|ico)|/_image/?)(?:\\?.*)?';

const PAGES = [
  { file: '503.html', prop: 'unavailableHtml', fallback: UNAVAILABLE_HTML },
  { file: '429.html', prop: 'slowDownHtml', fallback: SLOW_DOWN_HTML },
  { file: '429.svg', prop: 'slowDownSvg', fallback: SLOW_DOWN_SVG },
] as const;

type Pages = Pick<ResolvedSite, (typeof PAGES)[number]['prop']>;
type SitePages = Pages & { readonly name: string };

export class ErrorPages {
  private readonly refusal: string;
  private readonly headers: Readonly<Record<string, string>>;

  constructor(
    private readonly scope: Scope,
    private readonly ofCluster: Pages,
  ) {
    this.refusal = scope.variable('refusal_page');
    this.headers = {
      'Retry-After': scope.variable('retry_after'),
      [ANSWER.status]: scope.variable('miss_if_unavailable'),
      'X-Rate-Limited': scope.variable('rejected_if_limited'),
    };
  }

  definitions(): Config {
    const [retryAfter = '', cacheStatus = '', limitStatus = ''] = Object.values(this.headers);
    return [
      comment('Which page a refused request gets, and the headers of our own pages.'),
      map(`${asked('Sec-Fetch-Dest')}\t${asked('Accept')}\t$request_uri`, this.refusal, [
        ['~*^image\t|^[^\t]*\timage/', '429.svg'],
        [`~*^[^\t]*\t(?!text/html)[^\t]*\t${IMAGE_URI}$`, '429.svg'],
        ['default', '429.html'],
      ]),
      map('$status', retryAfter, [
        ['503', RETRY_AFTER.unavailable],
        ['429', RETRY_AFTER.slowDown],
      ]),
      map('$status', cacheStatus, [['503', 'MISS']]),
      map('$status', limitStatus, [['429', 'REJECTED']]),
    ];
  }

  files(sites: readonly SitePages[]): ConfigFile[] {
    const files = sites.flatMap((site) =>
      PAGES.map(({ file, prop, fallback }) => ({
        path: this.folderOf(site) + file,
        content: site[prop] ?? this.ofCluster[prop] ?? fallback,
      })),
    );
    return [...new Map(files.map((file) => [file.path, file])).values()];
  }

  /** For a location or a server: nginx's own errors with these statuses become the 503 page, and a refusal the 429 page. */
  show(...unavailable: readonly number[]): Directive[] {
    return [
      ...(unavailable.length > 0 ? [directive('error_page', ...unavailable, '=503', `${URL_PREFIX}503.html`)] : []),
      directive('error_page', STATUS.limited, '=429', URL_PREFIX + this.refusal),
    ];
  }

  location(site: SitePages, siteHeaders: Config): Directive {
    return location(
      ['^~', URL_PREFIX],
      directive('internal'),
      directives({ alias: literal(this.folderOf(site)), etag: 'off', client_max_body_size: 0 }),
      block('types', [], [directive('text/html; charset=utf-8', 'html'), directive('image/svg+xml', 'svg')]),
      responseHeaders({ ...this.headers, 'Cache-Control': 'no-store' }),
      siteHeaders,
    );
  }

  private folderOf(site: SitePages): string {
    const hasOwn = PAGES.some(({ prop }) => site[prop] !== undefined && site[prop] !== this.ofCluster[prop]);
    return `${this.scope.folder}/pages/${hasOwn ? `${site.name}/` : ''}`;
  }
}
