import { linkName, NODES } from '../../link/link';
import type { Part } from '../../deploy/part';
import { ELECTIONS_URL, paths } from '../config/layout';
import { hasElections, routerIds, type Topology } from '../topology';
import { ELECTION_PROOF } from './drivers';
import { failoverUnit } from './names';

/**
 * The settings that the failover hosts must share to hear each other. Each host publishes its election results under a
 * digest of these, so a host that still has the old settings is left out of the proof.
 */
export function electionTerms(topology: Topology): string {
  const { props, model, failoverHosts } = topology;
  return [
    routerIds(topology).store,
    model.listen.httpPort,
    model.store?.port ?? 'no-store',
    ...(props.floatingAddresses ?? []),
    ...failoverHosts.flatMap((host) => [host.clusterAddress, host.props.firewall ?? []].flat()),
  ].join(' ');
}

/** Shows on every node that the elections have one winner each, and that it can be reached. */
export function electionProofParts(topology: Topology): Part[] {
  if (!hasElections(topology)) return [];
  const { props, model, failoverHosts } = topology;
  return [
    {
      name: `${model.name}-elections`,
      software: ['curl', 'iproute2'],
      ...ELECTION_PROOF.with({
        unit: failoverUnit(model.name),
        candidates: failoverHosts.map(({ name, clusterAddress }) => `${name} ${clusterAddress}`),
        terms: electionTerms(topology),
        peerPort: model.listen.peerPort,
        curlConfig: paths.link(model.layout).curlConfig(NODES),
        resultsUrl: linkName(model.name) + ELECTIONS_URL,
        resultsFolder: paths.elections(model.layout),
        httpPort: model.listen.httpPort,
        storePort: model.store?.port,
        floatingAddresses: props.floatingAddresses,
      }),
    },
  ];
}
