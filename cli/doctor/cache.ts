import { randomUUID } from 'node:crypto';
import { PROBE_HOST, PROBE_SITE } from '../../constructs/web/config/probe';
import { fileOf } from '../cluster/cache-files';
import { cacheAnswer, frontRequest } from '../cluster/front';
import { describeAnswer, fetchAll, fetchOne } from '../cluster/http';
import type { Cluster, WebNode } from '../cluster/inventory';
import type { Session } from '../cluster/session';
import { size } from '../cluster/text';
import { readCacheStatus } from '../status/publishing';
import { readNumber } from '../survey/readings';
import { type Fault, REPAIR } from './finding';

export const PROBE_SECONDS = 20;

export async function examinePort(session: Session, { front }: WebNode): Promise<Fault | undefined> {
  const port = front.httpPort;
  const url = `http://127.0.0.1:${port}${front.healthPath}`;
  const request = { url, headers: [`Host: ${front.healthHost}`], withBody: true };
  const response = await fetchOne(session, request, PROBE_SECONDS);
  if (/^(ok|draining)$/m.test(response.body.toString())) return undefined;
  return {
    code: 'front-down',
    cause: `The cluster's nginx does not answer on port ${port}: ${describeAnswer(response)}.`,
    remedy: `See systemctl status nginx, and run: ${REPAIR}`,
  };
}

/** Tests the cache with a page that nginx generates. That takes the same path as any page, and needs no origin. */
export async function examineCache(session: Session, cluster: Cluster): Promise<Fault | undefined> {
  const request = frontRequest(cluster, newProbeUrl());
  const responses = await fetchAll(session, [request, request], PROBE_SECONDS);
  const seen = responses.map((each) => (each.status === 200 ? cacheAnswer(each).cacheStatus : describeAnswer(each)));
  if (seen.join() === 'MISS,HIT') return undefined;

  const folder = cluster.mode === 'shared' ? cluster.layout.sharedCache : cluster.layout.localCache;
  const free = await readNumber(session, 'free_bytes', folder);
  return {
    code: 'not-caching',
    cause: `A new page gave ${seen.join(' and then ')}, in place of MISS and then HIT.`,
    remedy: `See that nginx's user may write in ${folder}, and that it has room${free === undefined ? '' : ` (${size(free)} free)`}.`,
  };
}

/** A front shows HIT whether or not the store works. The file on the share proves that, on the nodes that mount it. */
export async function examineStore(session: Session, cluster: Cluster, { mount }: WebNode): Promise<Fault | undefined> {
  const { sharedCache } = cluster.layout;
  // After a failure, a front and the store each wait a moment before they try again.
  for (let attempt = 0; attempt < 2; attempt++) {
    const url = newProbeUrl();
    await fetchOne(session, frontRequest(cluster, url), PROBE_SECONDS);
    const isShared = mount
      ? (await session.call(['appears', `${sharedCache}/${fileOf(`${PROBE_SITE} ${url}`)}`])).status === 0
      : (await readCacheStatus(session, cluster)).hasStore;
    if (isShared) return undefined;
  }
  return {
    code: 'not-sharing',
    cause: 'A page that this node fetches does not arrive on the share, so no other node could serve it in an outage.',
    remedy: `See that this node can reach the store's port, and that nginx's user may write in ${sharedCache}.`,
  };
}

function newProbeUrl(): string {
  return `http://${PROBE_HOST}/${randomUUID()}`;
}
