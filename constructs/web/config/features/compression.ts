// A node's disk has text in one copy, compressed, and expands it for the rare client that needs that. The share has it
// plain. Whatever else is text is compressed on its way to the visitor.
import { answered, asked, hideHeaders, responseHeaders, sent } from '../../../nginx/http';
import { NONE, not, table } from '../../../nginx/table';
import { type Config, comment, directives, escapeRegex, map } from '../../../nginx/tree';
import { ANSWER, LOCAL } from '../protocol';
import type { Scope } from '../scope';
import { RULE, type Verdict, listing } from './verdict';

// prettier-ignore
const TEXT_TYPES = [
  'text/css', 'text/csv', 'text/javascript', 'text/markdown', 'text/plain', 'text/xml', 'image/svg+xml',
  'application/atom+xml', 'application/javascript', 'application/json', 'application/ld+json',
  'application/manifest+json', 'application/rss+xml', 'application/wasm', 'application/xml', 'font/otf', 'font/ttf',
];

/** The pattern of a Content-Type that is compressed. nginx has HTML on its list by itself. */
export const TEXT_TYPE = `(?:${['text/html', ...TEXT_TYPES].map(escapeRegex).join('|')})(?: *;.*)?`;

/** An API's client sends a strong ETag back in If-Match, where it fails once compression has made it weak. */
const EDITABLE = { type: '[^;\\n]*(?:json|xml)(?: *;.*)?', etag: '".*', accepted: '.*gzip.*' };

const MIN_BYTES = 100;
const TOO_SHORT = '\\d\\d?';

// prettier-ignore
const BINARY_EXTENSIONS = [
  'png', 'jpe?g', 'gif', 'webp', 'avif', 'jxl', 'heic', 'tiff?', 'ico', 'woff2?', 'mp[34]', 'm4[avs]', 'webm', 'mov',
  'mkv', 'og[agv]', 'opus', 'flac', 'wav', 'pdf', 'epub', 'zip', 't?gz', 'bz2', 'xz', 'zst', '7z', 'rar', 'tar', 'bin',
  'iso', 'img', 'dmg', 'exe', 'msi', 'deb', 'rpm', 'apk', 'glb',
];

/** The end of a path that is surely not text. */
export const BINARY_PATH = `(?:\\.(?:${BINARY_EXTENSIONS.join('|')})|/_image/?)$`;

/** nginx compresses nothing that has a Content-Encoding. That is the only way for a response to opt out. */
const LEAVE_ALONE = 'identity';

const responseFacts = (): Record<'encoding' | keyof typeof EDITABLE, string> => ({
  encoding: answered('Content-Encoding'),
  type: answered('Content-Type'),
  etag: answered('ETag'),
  accepted: asked(LOCAL.encoding),
});

export class Compression {
  /** `yes` if the response's type is one that is compressed. */
  private readonly isText: string;
  private readonly optOutOfCopy: string;
  private readonly optOut: string;
  private readonly encoding: string;
  private readonly vary: string;

  constructor(
    private readonly scope: Scope,
    private readonly verdict: Verdict,
  ) {
    this.isText = scope.variable('is_text');
    this.optOutOfCopy = scope.variable('keep_plain');
    this.optOut = scope.variable('no_transform');
    this.encoding = scope.variable('content_encoding');
    this.vary = scope.variable('vary_encoding');
  }

  definitions(): Config {
    const { rule, browserControl: control } = this.verdict;
    const facts = { ...responseFacts(), isText: this.isText, rule, control };
    const plainText = { isText: 'yes', encoding: NONE };
    return [
      comment('A Content-Encoding keeps nginx from compressing what says no-transform, or will not be stored.'),
      map(answered('Content-Type'), this.isText, [[`~*^${TEXT_TYPE}$`, 'yes']]),
      table(this.optOut, {
        facts,
        rows: [
          [{ ...plainText, control: listing('no-transform') }, LEAVE_ALONE],
          [{ ...plainText, ...EDITABLE, rule: not(RULE.stored) }, LEAVE_ALONE],
        ],
      }),
      table(this.optOutOfCopy, {
        facts,
        rows: [[{ ...plainText, rule: not(RULE.stored) }, LEAVE_ALONE]],
        otherwise: this.optOut,
      }),
    ];
  }

  visitorDefinitions(): Config {
    const encoding = answered('Content-Encoding');
    const [ifCompressed, ifText] = [this.scope.variable('vary_if_compressed'), this.scope.variable('vary_if_text')];
    return [
      table(this.encoding, {
        facts: { ...responseFacts(), rule: answered(ANSWER.rule), control: answered(ANSWER.cacheControl) },
        rows: [
          [{ encoding: LEAVE_ALONE, ...EDITABLE, rule: not(RULE.stored) }, encoding],
          [{ encoding: LEAVE_ALONE, control: '(?!.*no-transform).*' }, ''],
        ],
        otherwise: encoding,
      }),
      comment(
        "Vary names Accept-Encoding once, and only where it makes a difference. nginx's gzip_vary would repeat it.",
      ),
      map(sent('Vary'), this.vary, [
        ['~*accept-encoding|\\*', ''],
        ['default', ifCompressed],
      ]),
      map(encoding, ifCompressed, [
        ['gzip', 'Accept-Encoding'],
        ['', ifText],
      ]),
      table(ifText, {
        facts: { isText: this.isText, length: answered('Content-Length') },
        rows: [[{ isText: 'yes', length: not(TOO_SHORT) }, 'Accept-Encoding']],
      }),
    ];
  }

  /** For a server or a location whose responses are compressed, for those who accept that. */
  compress(level: number): Config {
    return directives({
      gzip: 'on',
      gzip_comp_level: level,
      gzip_min_length: MIN_BYTES,
      gzip_proxied: 'any',
      gzip_vary: 'off',
      gzip_types: TEXT_TYPES,
    });
  }

  /** For a gate's response to a cache. */
  markForCache(): Config {
    return responseHeaders({ 'Content-Encoding': this.optOutOfCopy });
  }

  /** For the same response on its way to a visitor, for whom it may be compressed after all. */
  unmark(): Config {
    return [hideHeaders('Content-Encoding'), responseHeaders({ 'Content-Encoding': this.encoding })];
  }

  /** For a response that passes the cache. */
  markForVisitor(): Config {
    return responseHeaders({ 'Content-Encoding': this.optOut });
  }

  /** For a location that faces visitors, after any other Vary. */
  announce(): Config {
    return responseHeaders({ Vary: this.vary });
  }
}
