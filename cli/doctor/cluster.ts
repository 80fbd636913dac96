// Faults that show only when the nodes' results are compared, such as two nodes that both run the store.
import type { AstroOrigin, Cluster } from '../stack/inventory';
import { describeEndpoint } from '../hosts/origin-health';
import type { NodeRoles } from '../hosts/readings/readings';
import type { Finding } from './finding';
import type { NodeExamination } from './node';

/** `unreleased` origins have no release yet, so their silence is not reported again. */
export function clusterFindings(
  cluster: Cluster,
  nodes: readonly NodeExamination[],
  unreleased: readonly AstroOrigin[],
): Finding[] {
  if (nodes.length === 0) return [];
  const own = nodes.flatMap(({ findings }) => findings);
  const hasShareFault = own.some(({ code }) => code.startsWith('share-'));
  const store =
    cluster.mode === 'tiered' ? election(cluster, nodes, 'store', 'the store', (roles) => roles.runsStore) : [];
  const addresses = cluster.floatingAddresses.flatMap((address) =>
    election(cluster, nodes, 'address', `the floating address ${address}`, (roles) =>
      roles.addresses.includes(address),
    ),
  );
  // A symptom is left out where its cause is known.
  return [
    ...own.filter(({ code }) => code !== 'not-sharing' || (!hasShareFault && store.length === 0)),
    ...store.filter(({ code }) => code !== 'no-store' || !hasShareFault),
    ...addresses,
    ...originFindings(cluster, nodes, unreleased),
  ];
}

function election(
  cluster: Cluster,
  nodes: readonly NodeExamination[],
  kind: 'store' | 'address',
  prize: string,
  hasWon: (roles: NodeRoles) => boolean,
): Finding[] {
  const winners = nodes.filter(({ roles }) => hasWon(roles)).map(({ host }) => host);
  if (winners.length === 1) return [];
  if (winners.length > 1) {
    const remedy = 'Let VRRP (IP protocol 112) pass between their cluster addresses.';
    return [{ host: winners.join(', '), code: `split-${kind}`, cause: `Several nodes have ${prize}.`, remedy }];
  }
  const remedy = `Undrain a failover host, or see: journalctl -u 'astro-*-${cluster.name}.service'`;
  const host = nodes.map((node) => node.host).join(', ');
  return [{ host, code: `no-${kind}`, cause: `None of these nodes has ${prize}.`, remedy }];
}

function originFindings(
  { sites }: Cluster,
  nodes: readonly NodeExamination[],
  unreleased: readonly AstroOrigin[],
): Finding[] {
  const endpoints = sites.flatMap((site) => site.endpoints.map((endpoint) => ({ site, endpoint })));
  return endpoints.flatMap(({ site, endpoint }): Finding[] => {
    const { origin, address } = endpoint;
    if (unreleased.some(({ host, name }) => host === origin?.host && name === origin.name)) return [];
    const failures = nodes.flatMap(({ host, origins }) =>
      origins.flatMap((each) => (each.endpoint === endpoint && !each.up ? { host, answer: each.answer } : [])),
    );
    if (failures.length < nodes.length) {
      return failures.map(({ host, answer }) => ({
        host,
        code: 'origin-unreachable',
        cause: `It cannot use the origin ${describeEndpoint(endpoint)} of ${site.name}, though other nodes can: ${answer}.`,
        remedy: "Check the firewalls between them. astro-cluster drift tells if one lacks the other's key.",
      }));
    }
    const hasOthers = nodes.some(({ origins }) => origins.some((each) => each.site === site && each.up));
    const answer = failures[0]?.answer;
    return [
      {
        host: origin?.host ?? address,
        code: hasOthers ? 'one-origin-down' : 'origin-down',
        cause: hasOthers
          ? `This origin of ${site.name} is down: ${answer}. Its others serve the site.`
          : `The origin of ${site.name} is down for every node: ${answer}. What is not cached fails.`,
        remedy: origin
          ? `Start it with systemctl start ${origin.unit}, or see: journalctl -t ${origin.unit.replace('.service', '')}`
          : 'Start it, and see that it admits the nodes.',
      },
    ];
  });
}
