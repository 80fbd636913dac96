import { CATCH_UP, columns, count, indent, size, span } from '../terminal/text';
import type { PoolStatus } from '../hosts/readings/pools';
import { isRunning } from '../hosts/readings/readings';
import { describeCrawl } from './crawls';
import { describeSite } from './publishing';
import type { ClusterStatus, HostStatus, NodeStatus, Snapshot } from './snapshot';

export function screenOf({ causes, hosts, pools, clusters }: Snapshot): string[] {
  const mounts = hosts.flatMap(({ host, mounts }) =>
    mounts.map(({ source, state, freeBytes, reconnects }) => [
      host,
      source,
      state,
      bytes(freeBytes),
      String(reconnects),
    ]),
  );
  const releases = hosts.flatMap(({ host, releases }) =>
    releases.map(({ origin, release }) => [origin, host, release ?? '-']),
  );
  return [
    causes.flatMap(({ host, cause, remedy }) => [`${host}: ${cause}`, ...indent([remedy])]),
    table(
      ['HOST', 'ROLE', 'SERVICES'],
      hosts.map((host) => [host.host, host.roles.join(', '), servicesOf(host)]),
    ),
    hosts.flatMap(({ host, behind }) => (behind ? `${host} is behind: ${CATCH_UP}` : [])),
    table(['HOST', 'SHARE', 'MOUNT', 'FREE', 'RECONNECTS'], mounts),
    table(['ORIGIN', 'HOST', 'RELEASE'], releases),
    ...pools.map(poolLines),
    ...clusters.map(clusterLines),
  ]
    .filter((block) => block.length > 0)
    .flatMap((block, index) => (index > 0 ? ['', ...block] : block));
}

function table(heads: readonly string[], rows: readonly string[][]): string[] {
  return rows.length > 0 ? columns([heads, ...rows]) : [];
}

function servicesOf({ error, services }: HostStatus): string {
  if (error) return `UNREACHABLE: ${error}`;
  const describe = services.map((service) => {
    const name = service.unit.replace(/\.service$/, '');
    return isRunning(service) ? name : `${name} (${service.state.toUpperCase()})`;
  });
  return describe.join(', ') || '-';
}

function poolLines({ origin, replicas, sessions }: PoolStatus): string[] {
  const named = (host: string, fault: string | false): string => (fault ? `${host} (${fault.toUpperCase()})` : host);
  const rows = [
    ['Hosts', replicas.map(({ host, condition }) => named(host, condition !== 'serving' && condition)).join(', ')],
  ];
  if (sessions) {
    const members = sessions.members.map(({ host, isUp }) => named(host, !isUp && 'down')).join(', ');
    rows.push(['Sessions', `${sessions.hasQuorum ? 'a quorum' : 'NO QUORUM'} of ${members}`]);
  }
  return [`Origin ${origin}`, ...indent(columns(rows))];
}

function clusterLines({
  name,
  mode,
  store,
  floatingAddresses,
  hitRatio,
  sites,
  crawls,
  nodes,
}: ClusterStatus): string[] {
  const on = (hosts: readonly string[]): string => (hosts.length > 0 ? `on ${hosts.join(' AND ')}` : 'ON NO NODE');
  const facts = [
    ...(store ? [['Store', on(store)]] : []),
    ...floatingAddresses.map(({ address, holders }) => [address, on(holders)]),
    ['Hit ratio', hitRatio === undefined ? 'no request in the last hour' : `${percent(hitRatio)} in the last hour`],
    ...(mode === 'local'
      ? []
      : [['Shared cache', bytes(nodes.find((node) => node.sharedCacheBytes)?.sharedCacheBytes)]]),
    ...sites.map((status) => [`Site ${status.site}`, describeSite(status)]),
    ...crawls.flatMap((crawl) => describeCrawl(crawl).map((line, at) => [at ? '' : `Crawl of ${crawl.site}`, line])),
    ...certificateRows(nodes),
  ];
  const rows = nodes.map(({ host, drained, heldSince, hits, requests, cacheBytes }) => [
    host,
    [drained ? 'DRAINED' : 'in service', ...(heldSince ? ['HELD'] : [])].join(', '),
    requests > 0 ? `${percent(hits / requests)} of ${requests}` : '-',
    bytes(cacheBytes),
  ]);
  return [
    `Cluster ${name} (${mode})`,
    ...indent([...columns(facts), ...table(['NODE', 'STATE', 'HITS', 'CACHE'], rows)]),
  ];
}

/** Each certificate once, with the end that comes first on any node. */
function certificateRows(nodes: readonly NodeStatus[]): string[][] {
  const lives = nodes.flatMap(({ certificates }) => certificates);
  const lastFirst = lives.toSorted((a, b) => (b.expires?.getTime() ?? 0) - (a.expires?.getTime() ?? 0));
  return [...new Map(lastFirst.map((life) => [life.path, life])).values()].map(({ sites, expires }) => {
    const title = sites.length > 2 ? count(sites.length, 'site') : sites.join(', ');
    if (!expires) return ['Certificate', `${title}: UNREADABLE`];
    const left = (expires.getTime() - Date.now()) / 1000;
    return [
      'Certificate',
      `${title}: until ${expires.toISOString().slice(0, 10)} (${left > 0 ? span(left) : 'EXPIRED'})`,
    ];
  });
}

function percent(ratio: number): string {
  return `${Math.floor(ratio * 100)}%`;
}

function bytes(amount: number | undefined): string {
  return amount === undefined ? '-' : size(amount);
}
