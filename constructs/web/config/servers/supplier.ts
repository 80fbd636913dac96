// The duties of the server that a cache fetches through: a front's uplink, or a store's gate. It checks that the cache
// has room, and acts on each response once it has been sent.
import { Duration } from '../../../core/duration';
import { asked, location, onStatus, requestHeaders, sent, thenGoTo } from '../../../nginx/http';
import { ANY, NONE, type Row, table } from '../../../nginx/table';
import { type Config, comment, directive, when } from '../../../nginx/tree';
import type { FrontFeatures, TierFeatures } from '../features';
import { FOLLOW_UP } from '../features/jobs';
import { A_SECOND_OR_MORE } from '../features/origin-watch';
import { RULE } from '../features/verdict';
import { ANSWER, ASK, FAILURE, HELD, MODE, STATUS } from '../protocol';

/** After this, one request again makes others wait while it shows what the page is. */
const REMEMBER_UNCACHEABLE = Duration.minutes(10);

/** The follow-up that writes a note. Most others are the mode of a job. */
export const REMEMBER = '@remember';

/** A server error says nothing about the page. */
export const NO_SERVER_ERROR = '[1-4]\\d\\d';

/** In an outage, only the copy of a file's own path is served under other queries. An image is nothing without its query. */
const FILL_WITHOUT_QUERY = '@fill_without_query';
const NO_IMAGE = '(?!.*/_image/?$).+';

type NoteTaker = Pick<FrontFeatures, 'notes' | 'audience' | 'key'>;

/** What the note on an uncacheable page is kept under. Visitors with credentials have notes of their own. */
export function uncacheableSubject({ audience, key }: NoteTaker): string {
  return `uncacheable ${audience.credentials} ${key.whole}`;
}

/** The locations that do what the variable says. */
export function followUpLocations(task: string, { jobs }: Pick<TierFeatures, 'jobs'>, front?: NoteTaker): Config {
  return [
    location(
      FOLLOW_UP,
      when([task, '=', ''], directive('return', 204)),
      front && [when([task, '~', '^@'], directive('return', STATUS.jump)), onStatus(STATUS.jump, task)],
      jobs.start(task),
    ),
    front?.notes.writer(REMEMBER, uncacheableSubject(front), REMEMBER_UNCACHEABLE),
  ];
}

export class Supplier {
  private readonly task: string;

  constructor(
    private readonly features: Pick<TierFeatures, 'scope' | 'diskSpace' | 'jobs'>,
    private readonly front?: NoteTaker,
  ) {
    this.task = features.scope.variable('after_fetch');
  }

  definitions(): Config {
    const facts = {
      mode: asked(ASK.mode),
      copy: asked(ASK.copy),
      rule: sent(ANSWER.rule),
      status: '$status',
      storeStatus: sent(ANSWER.status),
      seconds: '$request_time',
      withoutQuery: this.front?.key.withoutQuery ?? '',
      // A front of the first release sends them on.
      credentials: asked('Cookie') + asked('Authorization'),
    };
    const notes: Row<keyof typeof facts>[] = [
      [{ storeStatus: 'STALE', seconds: A_SECOND_OR_MORE }, MODE.suspect],
      [{ rule: RULE.file, status: '200', withoutQuery: NO_IMAGE }, FILL_WITHOUT_QUERY],
      [{ rule: RULE.stored }, ''],
      [{ rule: ANY, status: NO_SERVER_ERROR }, REMEMBER],
    ];
    return [
      comment('What is left to do once a cache has been answered.'),
      table(this.task, {
        facts,
        rows: [
          [{ mode: MODE.offline, copy: HELD.outdated }, ''],
          [{ copy: `${HELD.stale}|${HELD.outdated}|${HELD.retired}`, rule: RULE.never, credentials: NONE }, MODE.bury],
          [{ mode: MODE.offline }, ''],
          // The page may be slow rather than down.
          [{ rule: FAILURE.timeout }, MODE.refetch],
          ...(this.front ? notes : []),
        ],
      }),
    ];
  }

  enter(next: string): Config {
    return [this.features.diskSpace.check(), thenGoTo(next)];
  }

  announce(): Config {
    return this.features.diskSpace.announce();
  }

  locations(): Config {
    const { front } = this;
    return [
      this.features.diskSpace.checkLocations(),
      followUpLocations(this.task, this.features, front),
      front &&
        location(
          FILL_WITHOUT_QUERY,
          this.features.jobs.start(MODE.fill),
          requestHeaders({ [ASK.key]: front.key.withoutQuery, [ASK.copy]: '' }),
        ),
    ];
  }
}
