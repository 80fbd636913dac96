// A thread that holds a lock for lock.ts, until it gets a message.
import { once } from 'node:events';
import { parentPort, workerData } from 'node:worker_threads';

/** The lock of a build that was killed is free after this long. */
const STALE_MS = 15_000;
const RETRIES = { retries: 100_000, factor: 1, minTimeout: 250 };
const { path, state, STATES } = workerData;

function tell(news) {
  Atomics.store(state, 0, news);
  Atomics.notify(state, 0);
}

try {
  const { lock } = await import('proper-lockfile');
  const onCompromised = () => tell(STATES.lost);
  const release = await lock(path, { realpath: false, stale: STALE_MS, retries: RETRIES, onCompromised });
  tell(STATES.held);
  await once(parentPort, 'message');
  await release();
  tell(STATES.released);
} catch {
  tell(STATES.lost);
}
