import { readFileSync } from 'node:fs';
import { askForAll } from './clients';
import { type Cluster, startCluster, withContenders } from './contenders';
import { SMALL } from './origin';
import { workersOf } from './rounds';

const USUAL = { urls: 20_000, tags: 50_000, posts: 10_000 };
const TAGS_PER_CALL = 2500;

/** What a node's nginx and its store take, at the usual numbers and at ten times as many. */
export function nodeMemory(): Promise<void> {
  return withContenders([startCluster], async ([contender]) => {
    const cluster = contender as Cluster;
    const rows: Record<string, object> = { 'at the start': megabytesOf(cluster) };
    for (let step = 0; step < 10; step++) {
      console.error(`Step ${step + 1} of 10`);
      await askForAll(cluster.port, SMALL, step * USUAL.urls, USUAL.urls);
      await askForAll(cluster.port, `${SMALL}posted-`, step * USUAL.posts, USUAL.posts, 'POST');
      for (let first = step * USUAL.tags; first < (step + 1) * USUAL.tags; first += TAGS_PER_CALL) {
        await cluster.invalidate(Array.from({ length: TAGS_PER_CALL }, (_, at) => `log-0/tag${first + at}.0`));
      }
      if (step === 0) rows.usual = megabytesOf(cluster);
    }
    rows['ten times'] = megabytesOf(cluster);
    console.log(`Peak memory in MB, shared pages included. The usual numbers are ${JSON.stringify(USUAL)}.`);
    console.table(rows);
  });
}

function megabytesOf(cluster: Cluster): object {
  const peakOf = (worker: string): number =>
    Number(/^VmHWM:\s*(\d+)/m.exec(readFileSync(`/proc/${worker}/status`, 'utf8'))?.[1]) / 1024;
  const [front, store] = cluster.pids.map((pid) => Math.max(...workersOf({ ...cluster, pids: [pid] }).map(peakOf)));
  return { "a front's worker": Math.round(front ?? NaN), "a store's worker": Math.round(store ?? NaN) };
}
