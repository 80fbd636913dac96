import { setTimeout as pause } from 'node:timers/promises';
import { sh } from '../support/lab';
import { eventually } from '../support/wait';
import { get, newId, type Node, NODES, PATIENCE_MS, type Target } from './lab-cluster';

export interface Expected {
  readonly path: string;
  /** Text that the body must have, besides its closing tag. */
  readonly text: string;
}

interface Outcome {
  readonly target: Target;
  readonly sent: number;
  readonly ended: number;
  readonly failure?: string;
}

const PAUSE_MS = 150;
const LONGEST_RUN_MS = 20 * 60_000;

/** One visitor for each target, who asks for the pages in turn until stopped. */
export class Traffic {
  readonly outcomes: Outcome[] = [];
  private deadline = Date.now() + LONGEST_RUN_MS;
  private readonly visitors: Promise<void>[];

  constructor(
    private readonly targets: readonly Target[],
    pages: readonly Expected[] | ((turn: number) => Expected),
    private readonly timeoutMs?: number,
  ) {
    const pageAt = typeof pages === 'function' ? pages : (turn: number) => pages[turn % pages.length]!;
    this.visitors = targets.map(async (target) => {
      for (let turn = 0; Date.now() < this.deadline; turn++) {
        this.outcomes.push(await this.request(target, pageAt(turn)));
        await pause(PAUSE_MS);
      }
    });
  }

  get failures() {
    return this.outcomes.flatMap(({ failure }) => failure ?? []);
  }

  /** Waits until every target has had this many more requests. */
  async more(count: number) {
    const from = this.outcomes.length;
    await eventually(() => {
      for (const target of this.targets) {
        expect(this.outcomes.slice(from).filter((outcome) => outcome.target === target).length).toBeGreaterThanOrEqual(
          count,
        );
      }
    }, PATIENCE_MS);
  }

  async stop() {
    this.deadline = 0;
    await Promise.all(this.visitors);
  }

  /** The longest time without a good answer. */
  get longestGapSeconds() {
    const good = this.outcomes.filter(({ failure }) => !failure).map(({ ended }) => ended);
    return Math.max(...good.slice(1).map((time, index) => time - good[index]!)) / 1000;
  }

  toString() {
    const times = this.outcomes.map(({ sent, ended }) => ended - sent).sort((a, b) => a - b);
    return `${this.failures.length} of ${times.length} failed, median ${times[times.length >> 1]} ms, slowest ${times.at(-1)} ms`;
  }

  private async request(target: Target, { path, text }: Expected): Promise<Outcome> {
    const sent = Date.now();
    const fault = await get(target, path, this.timeoutMs).then(
      ({ status, body, source }) =>
        status === 200 && body.includes(text) && body.includes('</html>') ? undefined : `${status} ${source}`,
      (error: Error) => error.message,
    );
    return {
      target,
      sent,
      ended: Date.now(),
      failure: fault && `${new Date(sent).toISOString()} ${target} ${path}: ${fault}`,
    };
  }
}

/** Times are reported and never asserted, since they depend on the machine. */
export function report(figure: string) {
  process.stderr.write(`figure: ${expect.getState().currentTestName}: ${figure}\n`);
}

/** Runs the action while each target is in the middle of a new cacheable page, and requires that all arrive whole. */
export async function withResponsesInFlight(targets: readonly Target[], action: () => Promise<unknown>) {
  const visits = targets.map((target) => {
    const id = newId();
    return { target, id, answer: get(target, `/probe/${id}?held`, PATIENCE_MS).catch((error: Error) => error) };
  });
  for (const { target, id } of visits) {
    await eventually(async () => expect((await get(target, `/probe/${id}/count`)).body).toBe('1'), PATIENCE_MS);
  }
  await action();
  await Promise.all(visits.map(({ target, id }) => get(target, `/probe/${id}/count?finish`)));
  for (const { id, answer } of visits) {
    const body = expect.stringContaining(`End of probe ${id}`);
    expect(await answer).toMatchObject({ status: 200, source: 'MISS origin', body });
  }
}

/** A move of the floating address breaks its connections, and only keepalived's journal says why it moved. */
async function reportElections(node: Node) {
  report(await sh(node, "journalctl --unit 'astro-failover-*' --lines 60 --output short-iso").catch(String));
}

/** Runs the action under traffic, and requires that no request fails. */
export async function withoutFailures(traffic: Traffic, action: (traffic: Traffic) => Promise<unknown>) {
  try {
    await traffic.more(3);
    await action(traffic);
    await traffic.more(3);
  } finally {
    await traffic.stop();
  }
  report(traffic.toString());
  if (traffic.failures.some((failure) => failure.includes(' floating '))) await Promise.all(NODES.map(reportElections));
  expect(traffic.failures).toEqual([]);
}
