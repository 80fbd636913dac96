// Who is asking, as far as it matters to a cache. An answer is stored only if the request had nothing that the key omits.
import { asked, dropRequestHeaders, requestHeaders } from '../../../nginx/http';
import { ANY, table } from '../../../nginx/table';
import { type Config, comment, escapeRegex, map } from '../../../nginx/tree';
import { ASK, LOCAL, MODE } from '../protocol';
import type { Scope } from '../scope';

export const VISITOR = {
  /** A GET with nothing that the key omits. Its answer may be stored. */
  plain: 'plain',

  /** Has analytics cookies, a port or a condition, or is a HEAD. It is served any copy. */
  anonymous: 'anonymous',

  /** Has tracking parameters, which a stored redirect would lose. */
  tracked: 'tracked',

  /** Wants a part, and must not wait for the whole. */
  ranged: 'ranged',

  /** Has Authorization or some other cookie. It is served only files, even in an outage. */
  personal: 'personal',
} as const;

export const CONDITIONS = ['If-None-Match', 'If-Modified-Since', 'If-Match', 'If-Unmodified-Since'];
export const RANGE_HEADERS = ['Range', 'If-Range'];

/** The cache server sees this from everyone. It is the commonest, so a copy that varies on it fits most visitors' own. */
const USUAL_ENCODINGS = 'gzip, deflate, br, zstd';

export class Audience {
  /** One of VISITOR. */
  readonly visitor: string;

  /** `authorization`, `cookie` or nothing. */
  readonly credentials: string;

  /**
   * The same, where they keep the request from every copy but a file. Jobs serve nobody, and what a release's outline
   * lists is the same for everyone.
   */
  readonly onlyFiles: string;

  /** As the visitor sent it. */
  readonly host: string;
  private readonly cookies: string;
  private readonly restored: Readonly<Record<'Cookie' | 'Authorization', string>>;

  constructor(
    scope: Scope,
    private readonly analyticsCookies: readonly string[],
    private readonly key: { readonly tracked: string; readonly host: string },
  ) {
    this.host = scope.variable('host_as_sent');
    this.visitor = scope.variable('visitor');
    this.credentials = scope.variable('credentials');
    this.onlyFiles = scope.variable('only_files');
    this.cookies = scope.variable('personal_cookies');
    this.restored = { Cookie: scope.variable('cookie'), Authorization: scope.variable('authorization') };
  }

  definitions(): Config {
    const names = this.analyticsCookies.map((name) => escapeRegex(name).replace('\\*', '[^;=]*'));
    const onlyAnalytics = `~^(?: *(?:(?:${names.join('|')})=[^;]*+)?(?:;|$))++$`;
    return [
      comment('Who is asking. Analytics and consent cookies make nobody personal.'),
      map(asked(LOCAL.cookie), this.cookies, [
        ['', ''],
        ...(names.length > 0 ? [[onlyAnalytics, ''] as const] : []),
        ['default', 'cookie'],
      ]),
      map(this.restored.Authorization, this.credentials, [
        ['', this.cookies],
        ['default', 'authorization'],
      ]),
      map(asked(ASK.mode), this.onlyFiles, [
        ['', this.credentials],
        [MODE.anyFile, this.credentials],
      ]),
      table(this.visitor, {
        facts: {
          credentials: this.credentials,
          range: asked('Range'),
          tracked: this.key.tracked,
          method: '$request_method',
          extras: [LOCAL.cookie, LOCAL.host, ...CONDITIONS].map(asked).join(''),
        },
        rows: [
          [{ credentials: ANY }, VISITOR.personal],
          [{ range: ANY }, VISITOR.ranged],
          [{ tracked: ANY }, VISITOR.tracked],
          [{ method: 'GET', extras: '' }, VISITOR.plain],
        ],
        otherwise: VISITOR.anonymous,
      }),
      map(asked(LOCAL.host), this.host, [
        ['', this.key.host],
        ['default', asked(LOCAL.host)],
      ]),
      comment("What the visitor sent, unless a route's own directives have set the header."),
      this.restoration('Cookie', LOCAL.cookie),
      this.restoration('Authorization', LOCAL.authorization),
    ];
  }

  /** nginx compares a copy's Vary with the request that it got, so the cache server must get a clean one. */
  setAside(): Config {
    return [
      requestHeaders({
        [LOCAL.cookie]: asked('Cookie'),
        [LOCAL.authorization]: asked('Authorization'),
        [LOCAL.encoding]: asked('Accept-Encoding'),
        'Accept-Encoding': USUAL_ENCODINGS,
      }),
      dropRequestHeaders('Cookie', 'Authorization'),
    ];
  }

  /** Undoes `setAside`. nginx would itself drop ranges and conditions from a request that holds a cache's lock. */
  putBack(): Config {
    return requestHeaders({
      Host: this.host,
      'X-Forwarded-Host': this.host,
      ...this.restored,
      'Accept-Encoding': asked(LOCAL.encoding),
      ...Object.fromEntries([...CONDITIONS, ...RANGE_HEADERS].map((header) => [header, asked(header)])),
    });
  }

  private restoration(header: 'Cookie' | 'Authorization', aside: string): Config {
    return [
      map(asked(header), this.restored[header], [
        ['', asked(aside)],
        ['default', asked(header)],
      ]),
    ];
  }
}
