// nginx keeps a copy's old headers after a 304. So a 304 counts only if it repeats the headers that matter, and text is
// revalidated only if it is a file, whose ETag changes with each release.
import { answered, asked, requestHeaders } from '../../../nginx/http';
import { ANY, not, table } from '../../../nginx/table';
import { type Config, comment, directive, map } from '../../../nginx/tree';
import { ANSWER, ASK, HELD, LOCAL } from '../protocol';
import type { Scope } from '../scope';
import { TEXT_TYPE } from './compression';
import { type HeldCopy, STATE } from './held-copy';
import { RULE } from './verdict';

// prettier-ignore
const SIGNED_HEADERS = [
  'Set-Cookie', 'Content-Security-Policy', 'Content-Security-Policy-Report-Only', 'Permissions-Policy',
  'Referrer-Policy', 'Strict-Transport-Security', 'X-Frame-Options', 'X-Content-Type-Options', 'X-Robots-Tag', 'Link',
  'Access-Control-Allow-Origin', 'Cross-Origin-Opener-Policy', 'Cross-Origin-Embedder-Policy',
  'Cross-Origin-Resource-Policy',
];

function signature(cacheControl: string, expires: string): string {
  return `[${[cacheControl, expires, ...SIGNED_HEADERS].map(answered).join('|')}]`;
}

export class Revalidation {
  /** In a gate that has got a 304: `yes` unless the asker's copy has the same headers. */
  readonly headersDiffer: string;
  private readonly heldSignature: string;
  private readonly allowed: string;
  private readonly conditions: Readonly<Record<string, string>>;

  /** The store's 304 does not tell whether it has fetched other headers since, so only large types rely on it. */
  constructor(
    scope: Scope,
    private readonly held: HeldCopy,
    private readonly retired: string,
    private readonly asksStore: boolean,
  ) {
    this.headersDiffer = scope.variable('headers_differ');
    this.heldSignature = scope.variable('held_signature');
    this.allowed = scope.variable('may_revalidate');
    this.conditions = {
      'If-None-Match': scope.variable('if_none_match'),
      'If-Modified-Since': scope.variable('if_modified_since'),
    };
  }

  definitions(): Config {
    const { outdated, type, rule } = this.held.facts;
    const { 'If-None-Match': ifNoneMatch = '', 'If-Modified-Since': ifModifiedSince = '' } = this.conditions;
    return [
      comment("A 304 cannot change a copy's headers, so it is asked for only where they are unlikely to change alone."),
      table(this.allowed, {
        facts: { held: this.held.state, outdated, retired: this.retired, askersCopy: asked(ASK.copy), type, rule },
        rows: [
          [{ retired: ANY }, ''],
          [{ askersCopy: HELD.retired }, ''],
          [{ outdated: ANY }, ''],
          [{ held: STATE.expired, type: not(TEXT_TYPE) }, 'yes'],
          !this.asksStore && [{ held: STATE.expired, rule: RULE.file }, 'yes'],
        ],
      }),
      map(this.allowed, ifNoneMatch, [['yes', '$upstream_cache_etag']]),
      map(this.allowed, ifModifiedSince, [['yes', '$upstream_cache_last_modified']]),
      map(`${asked(LOCAL.signature)}\n${signature('Cache-Control', 'Expires')}`, this.headersDiffer, [
        ['~^(.*)\n\\1$', ''],
        ['default', 'yes'],
      ]),
    ];
  }

  /** Beside a peek. */
  readSignature(): Config {
    return [directive('auth_request_set', this.heldSignature, signature(ANSWER.cacheControl, ANSWER.expires))];
  }

  /** For a cache's request to the next tier. */
  ask(): Config {
    return [
      directive('proxy_cache_revalidate', 'on'),
      requestHeaders({ ...this.conditions, [LOCAL.signature]: this.heldSignature }),
    ];
  }
}
