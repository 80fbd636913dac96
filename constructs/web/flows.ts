import type { Flow } from '../network/flow';
import { poolsOf, type Site } from './site';
import { hasElections, type Topology } from './topology';

/** With more nodes, their flows to each other are not proven: the state would grow with the square of their number. */
const MAX_PROVEN_PEERS = 50;

/** All that reaches or leaves a cluster's nodes, but for the share, which is the mount's affair. */
export function clusterFlows(topology: Topology): Flow[] {
  return [
    ...visitorFlows(topology),
    ...nodeFlows(topology),
    peerFlow(topology),
    ...topology.sites.flatMap((site) => originFlows(topology, site)),
  ];
}

function visitorFlows({ model, hosts }: Topology): Flow[] {
  const { httpPort, httpsPort } = model.listen;
  const ports = model.sites.some(({ certificate }) => certificate) ? [httpPort, httpsPort] : [httpPort];
  return ports.map((port) => ({ purpose: 'visitors', from: 'anywhere', to: hosts, port, proof: 'none' }));
}

function nodeFlows(topology: Topology): Flow[] {
  const { props, model, hosts: from, failoverHosts: to } = topology;
  const { httpPort: port, peerPort } = model.listen;
  const flows: Flow[] = [];
  if (model.store) flows.push({ purpose: 'the store', from, to, port: model.store.port, proof: 'unfiltered' });
  if (hasElections(topology)) {
    flows.push(
      { purpose: 'the elections', from: to, to, port: 'vrrp', proof: 'none' },
      { purpose: 'asking who won the elections', from, to, port: peerPort, proof: 'listening' },
    );
  }
  flows.push({ purpose: 'the floating address', from, to: props.floatingAddresses ?? [], port, proof: 'none' });
  return flows;
}

function peerFlow(topology: Topology): Flow {
  const { model, hosts: from, failoverHosts } = topology;
  const flow = { purpose: 'telling each other of posts and purges', from, port: model.listen.peerPort };
  // Leave out the failover hosts, since the proof of the elections reaches them already.
  const to = hasElections(topology) ? from.filter((host) => !failoverHosts.includes(host)) : from;
  if (from.length <= MAX_PROVEN_PEERS) return { ...flow, to, proof: 'unfiltered' };
  return { ...flow, to: to.map(({ clusterAddress }) => clusterAddress), proof: 'none' };
}

function originFlows({ model, hosts: from }: Topology, site: Site): Flow[] {
  const proof = site.props.probePath === false ? 'advisory' : 'unfiltered';
  return [
    ...poolsOf([site]).flatMap((pool) => pool.flowsWith(from, model.listen.peerPort)),
    ...site.endpoints.flatMap(({ address, port, link }): Flow[] =>
      link ? [] : [{ purpose: 'an origin', from, to: [address], port, proof }],
    ),
  ];
}
