// Makes a release of a build on an origin's hosts, and puts it live.
import type { HostSteps } from './host-steps';
import { awaitNodes, leaderOf, statusOf, type Switch, switchTo, takeInTurn } from './switch';
import { type Upload, upload } from './upload';

export interface Released {
  readonly release: string;
  readonly before?: string;

  /** The web nodes that serve the release. */
  readonly nodes: readonly string[];
}

/** The caller has taken the turn on each host. `about` is the commit, and a restored release's publisher. */
export async function release(
  hosts: readonly HostSteps[],
  build: Upload,
  about: readonly string[],
  how: Omit<Switch, 'isLatest'>,
): Promise<Released> {
  await upload(hosts, build);
  await takeInTurn(hosts, 'lock-host');
  const statuses = await Promise.all(hosts.map(statusOf));
  const ids = await Promise.all(hosts.map(async (host) => (await host.take(['assemble', build.id, ...about])).trim()));
  const [id = ''] = ids;
  if (ids.some((other) => other !== id))
    throw new Error(
      "the site's hosts have different variables, since a deploy has not reached them all. Its owner must finish that.",
    );
  const { host, current: before } = leaderOf(statuses);
  await switchTo(id, statuses, { ...how, isLatest: true, rehearses: how.rehearses && id !== before });
  return { release: id, before, nodes: await awaitNodes(host, id) };
}
