import { NODES } from '../../link/link';
import { type LinkEnds, linkPart } from '../../link/part';
import { DISTRIBUTION } from '../../deploy/distribution';
import type { Part } from '../../deploy/part';
import { paths } from '../config/layout';
import { originGroups } from '../config/link-groups';
import { astroOriginsOf, poolsOf } from '../site';
import type { Topology } from '../topology';
import { storeUnit } from './names';

/** A node's key, and those of the other nodes and of the origins. */
export function nodeLinkPart({ model, hosts, sites }: Topology): Part {
  const origins = new Map(poolsOf(sites).map(({ name, linkEnds }) => [name, linkEnds]));
  for (const { layout, previews } of astroOriginsOf(sites).map(({ publishing }) => publishing)) {
    if (previews) origins.set(previews.link, [{ name: layout.unit, hosts: [previews.host] }]);
  }
  const groups = Object.entries(originGroups(model.sites)).map(([group, names]): [string, LinkEnds[]] => [
    group,
    names.flatMap((name) => origins.get(name) ?? []),
  ]);
  return linkPart({
    name: model.name,
    folder: paths.link(model.layout),
    reader: DISTRIBUTION.webGroup,
    groups: { [NODES]: [{ name: model.name, hosts }], ...Object.fromEntries(groups) },
    units: ['nginx.service', storeUnit(model.name)],
    plainPeers: poolsOf(sites).flatMap((pool) => pool.hosts),
  });
}
