// A stored page varies on Cookie and Authorization, which is what makes a visitor who has either miss it. A stamped one
// also varies on a header that only the cache server gets, so that it is never served without a look at the stamp.
import { answered, hideHeaders, responseHeaders } from '../../../nginx/http';
import { table } from '../../../nginx/table';
import { type Config, comment, map } from '../../../nginx/tree';
import { ANSWER, ASK } from '../protocol';
import type { Scope } from '../scope';
import { RULE } from './verdict';

const OURS = 'Cookie, Authorization';
const BEFORE_1_23 = '1\\.(?:1\\d|2[0-2])\\..*';

export class Vary {
  private readonly ours: string;
  private readonly added: string;
  private readonly origins: string;
  private readonly trimmed: string;

  constructor(
    scope: Scope,
    private readonly rule: string,
    private readonly stamp: string,
  ) {
    this.ours = scope.variable('our_vary');
    this.added = scope.variable('added_vary');
    this.origins = scope.variable('origin_vary');
    this.trimmed = scope.variable('trimmed_vary');
  }

  definitions(): Config {
    return [
      comment(
        'Credentials make a request miss a page. Before 1.23, nginx reads only the first Vary and obeys the last.',
      ),
      map(this.stamp, this.ours, [
        ['', OURS],
        ['default', `${OURS}, ${ASK.key}`],
      ]),
      table(this.added, {
        facts: { rule: this.rule, version: '$nginx_version', vary: answered('Vary') },
        rows: [
          [{ rule: RULE.anonymous, version: BEFORE_1_23, vary: '(?!accept-encoding$)(.+)' }, `${this.ours}, $1`],
          [{ rule: RULE.anonymous }, this.ours],
        ],
      }),
    ];
  }

  visitorDefinitions(): Config {
    const vary = answered('Vary');
    return [
      comment("The origin's own Vary."),
      map(vary, this.origins, [
        ['', ''],
        ['default', this.trimmed],
      ]),
      table(this.trimmed, {
        facts: { rule: answered(ANSWER.rule), vary },
        rows: [[{ rule: RULE.anonymous, vary: `(.*?)(?:, )?${OURS}.*` }, '$1']],
        otherwise: vary,
      }),
    ];
  }

  /** For a gate's response to a cache. */
  restrict(): Config {
    return responseHeaders({ Vary: this.added });
  }

  /** For a response that is on its way to a visitor. */
  restore(): Config {
    return [hideHeaders('Vary'), responseHeaders({ Vary: this.origins })];
  }
}
