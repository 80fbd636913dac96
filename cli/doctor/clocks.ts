import type { Session } from '../hosts/session';
import { span } from '../terminal/text';
import { readNumber } from '../hosts/readings/readings';
import type { Finding } from './finding';

/** In seconds: how far a host's clock is ahead of this machine's, and how far that may be wrong. */
export interface Clock {
  readonly host: string;
  readonly offset: number;
  readonly margin: number;
}

const MAX_SKEW_SECONDS = 5;

export async function readClock(session: Session, host: string): Promise<Clock> {
  // Log in first, so that the login does not count in the measured round trip.
  await session.call(['true']);
  const before = Date.now() / 1000;
  const theirs = Number(await readNumber(session, 'clock'));
  const after = Date.now() / 1000;
  return { host, offset: theirs - (before + after) / 2, margin: (after - before) / 2 };
}

/** The reference is the median clock, counting this machine's. Of two medians, the nearer to this machine's wins. */
export function skewedClocks(clocks: readonly Clock[]): Finding[] {
  const all = [...clocks, { host: '', offset: 0, margin: 0 }].sort((a, b) => a.offset - b.offset);
  const middle = all.slice((all.length - 1) >> 1, (all.length >> 1) + 1);
  const [reference] = middle.sort((a, b) => Math.abs(a.offset) - Math.abs(b.offset));
  return clocks.flatMap(({ host, offset, margin }) => {
    const skew = offset - (reference?.offset ?? 0);
    if (Math.abs(skew) <= MAX_SKEW_SECONDS + margin + (reference?.margin ?? 0)) return [];
    return {
      host,
      code: 'clock-skew',
      cause: `Its clock is ${span(Math.abs(skew))} ${skew > 0 ? 'ahead of' : 'behind'} the others, so copies expire at the wrong time.`,
      remedy: 'Run a time service, such as systemd-timesyncd or chrony. See: timedatectl',
    };
  });
}
