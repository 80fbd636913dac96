import { Agent, get } from 'node:http';
import { finished } from 'node:stream/promises';
import { startCluster, withContenders } from './contenders';
import { fill, PATHS } from './hits';
import { ON_DEMAND } from './origin';
import { SERVER_CORE, pin, workersOf } from './rounds';

const VISITORS = 2000;

/** Each visitor asks for an on-demand page of their own and then for four cached ones, this many times. */
const VISITS = 2;
const HITS_PER_VISIT = 4;

interface Timing {
  readonly kind: 'on demand' | 'hit';
  readonly milliseconds: number;
  readonly hasFailed: boolean;
}

/** A crowd that arrives at once, each visitor from an address of their own. The limits are the defaults. */
export function crowd(): Promise<void> {
  return withContenders([(origin) => startCluster(origin, {})], async ([cluster]) => {
    if (!cluster) return;
    await fill({ ...cluster, tlsPort: undefined });
    for (const pid of workersOf(cluster)) pin(pid, SERVER_CORE);
    const timings = (await Promise.all(Array.from({ length: VISITORS }, (_, i) => browse(cluster.port, i)))).flat();
    const rows = (['hit', 'on demand'] as const).map((kind) => {
      const own = timings.filter((timing) => timing.kind === kind).sort((a, b) => a.milliseconds - b.milliseconds);
      const at = (share: number): number => Math.round(own[Math.floor(own.length * share)]?.milliseconds ?? NaN);
      const failed = own.filter(({ hasFailed }) => hasFailed).length;
      return [kind, { requests: own.length, failed, 'median ms': at(0.5), '99th percentile ms': at(0.99) }] as const;
    });
    console.log(`${VISITORS} visitors at once.`);
    console.table(Object.fromEntries(rows));
    if (timings.some(({ hasFailed }) => hasFailed)) throw new Error('Some requests failed.');
  });
}

async function browse(port: number, visitor: number): Promise<Timing[]> {
  const agent = new Agent({ keepAlive: true });
  const localAddress = `127.1.${Math.floor(visitor / 250)}.${(visitor % 250) + 1}`;
  const time = async (kind: Timing['kind'], path: string): Promise<Timing> => {
    const started = performance.now();
    const status = await new Promise<number | undefined>((resolve, reject) => {
      const options = { host: '127.0.0.1', port, path, agent, localAddress, headers: { 'Accept-Encoding': 'gzip' } };
      get(options, (response) => resolve(finished(response.resume()).then(() => response.statusCode))).on(
        'error',
        reject,
      );
    }).catch(() => undefined);
    return { kind, milliseconds: performance.now() - started, hasFailed: status !== 200 };
  };
  const timings: Timing[] = [];
  for (let visit = 0; visit < VISITS; visit++) {
    timings.push(await time('on demand', `${ON_DEMAND}${visitor}-${visit}/`));
    for (let hit = 0; hit < HITS_PER_VISIT; hit++)
      timings.push(await time('hit', PATHS[(visitor + hit) % PATHS.length] ?? '/'));
  }
  agent.destroy();
  return timings;
}
