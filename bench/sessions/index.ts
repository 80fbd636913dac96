// What the session store adds to a page that reads and writes a session.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { Agent, type IncomingMessage, request } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { LocalOrigin } from '../../cli/preview/local-origin';
import { buildForPreview } from '../../cli/preview/project';
import { median } from '../median';
import { moveSessions, startStore, useStore } from './local-pool';

const SESSIONS = 100_000;
const REQUESTS = 2000;

/** As Astro stores a signed-in customer. */
const DATA = '[["Map",1,2],"customer",{"data":3,"expires":-1},"ada"]';

export async function sessions(): Promise<void> {
  const built = buildForPreview(join(__dirname, '../../lab/site'), {});
  const [alone, replica] = [await LocalOrigin.assemble(...built), await LocalOrigin.assemble(...built)];
  const members = await startStore();
  try {
    const ids = Array.from({ length: SESSIONS }, () => randomUUID());
    for (const origin of [alone, replica]) {
      const folder = join(origin.folder, 'state/sessions');
      mkdirSync(folder, { recursive: true });
      for (const id of ids) writeFileSync(join(folder, id), DATA);
      await origin.start();
    }
    useStore(replica, members);
    const sharing = await timed(() => moveSessions(replica, 'share'));

    const [agent, times] = [new Agent({ keepAlive: true }), { files: new Array<number>(), etcd: new Array<number>() }];
    for (const id of ids.slice(0, REQUESTS)) {
      times.files.push(await timed(() => addItem(alone, id, agent)));
      times.etcd.push(await timed(() => addItem(replica, id, agent)));
    }
    agent.destroy();
    const gathering = await timed(() => moveSessions(replica, 'gather'));

    console.log(`A post that reads and writes one of ${SESSIONS} sessions, in ms. ${REQUESTS} of each, in turn.`);
    console.table(Object.fromEntries(Object.entries(times).map(([name, each]) => [name, summaryOf(each)])));
    console.log(`Moving them all took ${seconds(sharing)} s to the store, and ${seconds(gathering)} s back to files.`);
  } finally {
    await Promise.all([alone, replica, ...members].map((each) => each.remove()));
  }
}

async function addItem({ socket: socketPath }: LocalOrigin, id: string, agent: Agent): Promise<void> {
  const form = { origin: 'http://localhost', 'content-type': 'application/x-www-form-urlencoded' };
  const headers = { ...form, host: 'localhost', cookie: `astro-session=${id}` };
  const sent = request({ socketPath, path: '/basket', method: 'POST', headers, agent }).end('item=tea');
  const [response] = (await once(sent, 'response')) as [IncomingMessage];
  if (!(await text(response)).includes('ada has [tea]'))
    throw new Error('A session was not found, so the figures are void.');
}

async function timed(action: () => Promise<unknown>): Promise<number> {
  const began = performance.now();
  await action();
  return performance.now() - began;
}

function summaryOf(times: readonly number[]): object {
  const slow = times.toSorted((a, b) => a - b)[Math.floor(times.length * 0.99)] ?? NaN;
  return { median: Number(median(times).toFixed(1)), '99th percentile': Number(slow.toFixed(1)) };
}

function seconds(milliseconds: number): number {
  return Math.round(milliseconds / 1000);
}
