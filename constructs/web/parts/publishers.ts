import { socketAddress } from '../../core/addresses';
import { linkName } from '../../link/link';
import { nodeGateParts } from '../../origin/publishing/parts';
import type { Part } from '../../deploy/part';
import { paths } from '../config/layout';
import { originGroup } from '../config/link-groups';
import { OPERATOR_PATHS } from '../config/protocol';
import { astroOriginsOf, type Site } from '../site';
import type { Topology } from '../topology';
import { followerUnit } from './names';

/** What the nodes have for the publishers of each origin. */
export function publisherParts({ model, hosts, sites, previewSites }: Topology): Part[] {
  const { name: cluster, layout } = model;
  return astroOriginsOf(sites).flatMap((origin) => {
    const { pool, publishing } = origin;
    const namesOf = (among: readonly Site[]): string =>
      among
        .filter(({ origins }) => origins.some((each) => each === origin || each === publishing.previews))
        .map(({ name }) => name)
        .join('|');
    const [first] = pool.endpoints;
    return nodeGateParts(publishing, {
      cluster,
      hosts,
      logs: { LOG_FILES: [paths.accessLog(layout)], LOG_SITES: namesOf(sites), PREVIEW_SITES: namesOf(previewSites) },
      follower: `${followerUnit(cluster)}.service`,
      archives: {
        ARCHIVES: `${layout.state}/archives/${pool.name}`,
        ADDRESS: first && !pool.isReplicated ? socketAddress(first.address, first.port) : '',
        CURL_CONFIG: paths.link(layout).curlConfig(originGroup(pool.name)),
        LINK_NAME: linkName(cluster),
        SOCKET: paths.privateSocket(layout, 'front'),
        REPLICA_URL: `http://localhost${OPERATOR_PATHS.replica}?${pool.name}`,
      },
    });
  });
}
