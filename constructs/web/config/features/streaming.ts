// While nginx stores a response it passes on each chunk at once, but a body of known length only by the bufferful.
import { answered } from '../../../nginx/http';
import { NONE, table } from '../../../nginx/table';
import { type Config, comment, directives } from '../../../nginx/tree';
import type { Scope } from '../scope';
import { RULE } from './verdict';

const UNDER_A_MEGABYTE = '\\d{1,6}';
const ANY_SYMBOL = '~';

export class Streaming {
  private readonly symbol: string;

  constructor(
    scope: Scope,
    private readonly rule: string,
  ) {
    this.symbol = scope.variable('chunking_symbol');
  }

  definitions(): Config {
    return [
      comment(
        'A page that may be written slowly is stored in chunks. What may be asked for in ranges keeps its length.',
      ),
      table(this.symbol, {
        facts: {
          rule: this.rule,
          status: '$status',
          length: answered('Content-Length'),
          type: answered('Content-Type'),
          signsOfAFile: ['ETag', 'Last-Modified', 'Accept-Ranges'].map(answered).join(''),
        },
        rows: [
          [
            {
              rule: RULE.page,
              status: '200',
              length: UNDER_A_MEGABYTE,
              type: '(?!audio/|video/).*',
              signsOfAFile: NONE,
            },
            ANY_SYMBOL,
          ],
        ],
      }),
    ];
  }

  /** For a gate. Replacing a symbol by itself changes nothing but drops the length, and an empty symbol does neither. */
  chunkPages(): Config {
    return directives({ sub_filter: [this.symbol, this.symbol], sub_filter_types: '*' });
  }
}
