// The duties of the server that a cache fetches through: a front's uplink, or a store's gate. It checks that the cache
// has room, and acts on each response once it has been sent.
import { Duration } from '../../../core/duration';
import { asked, location, onStatus, sent, thenGoTo } from '../../../nginx/http';
import { ANY, NONE, type Row, table } from '../../../nginx/table';
import { type Config, comment, directive, when } from '../../../nginx/tree';
import type { FrontFeatures, TierFeatures } from '../features';
import { FOLLOW_UP } from '../features/jobs';
import { RULE } from '../features/verdict';
import { ANSWER, ASK, FAILURE, HELD, MODE, STATUS } from '../protocol';

/** After this, one request again makes others wait while it shows what the page is. */
const REMEMBER_UNCACHEABLE = Duration.minutes(10);

/** Long enough for the requests that have waited to wake up, which they do twice a second. */
const REMEMBER_FAILURE = Duration.seconds(1);

/** The follow-ups that write a note. Any other is the mode of a job. */
export const REMEMBER = { uncacheable: '@remember', failure: '@remember_failure' } as const;

/** A server error says nothing about the page. */
export const NO_SERVER_ERROR = '[1-4]\\d\\d';

type NoteTaker = Pick<FrontFeatures, 'notes' | 'audience' | 'key'>;

/** What the two kinds of note are kept under. Visitors with credentials have notes of their own. */
export function subjects({ audience, key }: NoteTaker): Record<keyof typeof REMEMBER, string> {
  return { uncacheable: `uncacheable ${audience.credentials} ${key.whole}`, failure: `failure ${key.whole}` };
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
    front?.notes.writer(REMEMBER.uncacheable, subjects(front).uncacheable, REMEMBER_UNCACHEABLE),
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
      // A front of the first release sends them on.
      credentials: asked('Cookie') + asked('Authorization'),
    };
    const notes: Row<keyof typeof facts>[] = [
      [{ mode: NONE, rule: FAILURE.failed }, REMEMBER.failure],
      [{ rule: RULE.stored }, ''],
      [{ rule: ANY, status: NO_SERVER_ERROR }, REMEMBER.uncacheable],
    ];
    return [
      comment('What is left to do once a cache has been answered.'),
      table(this.task, {
        facts,
        rows: [
          [{ mode: MODE.offline, copy: HELD.outdated }, ''],
          [{ copy: `${HELD.stale}|${HELD.outdated}`, rule: RULE.never, credentials: NONE }, MODE.bury],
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
      front?.notes.writer(REMEMBER.failure, subjects(front).failure, REMEMBER_FAILURE),
    ];
  }
}
