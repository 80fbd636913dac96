import { isIP } from 'node:net';
import { isToken } from '../core/tokens';
import type { Host } from '../deploy/host';
import { sortHosts } from '../deploy/host-order';
import type { Part } from '../deploy/part';
import { NETWORK } from './driver';
import type { Flow, Party } from './flow';

export interface NetworkOptions {
  /** The construct's name on its hosts. */
  readonly name: string;
  readonly hosts: readonly Host[];

  /** The assignment's batch size, which tells which hosts are deployed before others. @default - all */
  readonly batchSize?: number;
  readonly flows: readonly Flow[];
}

/** One host's share of the flows, as network.sh reads it. */
interface Duties {
  /** The first purpose of each port. */
  readonly inbound: Map<Flow['port'], string>;
  /** `PORT ADDRESS NAME TURN FIREWALL PROOF PURPOSE` */
  readonly outbound: Set<string>;
  /** `DIRECTION PORT ADDRESS`, on a host whose ufw is ours to open. */
  readonly rules: Set<string>;
}

/** Whether the far end is done by the time that a host is visited. */
type Turn = 'earlier' | 'later' | 'other-role' | 'external';

/** A part's settings must fit in one environment variable, and an origin has a flow to each of up to 1,000 nodes. */
const FLOWS_IN_A_PART = 400;

const RULES_FOLDER = '/etc/astro-cluster/firewall';

/** Opens and proves the hosts' ends of the flows. It must come before the parts that use them. */
export function networkParts({ name, hosts, batchSize = Infinity, flows }: NetworkOptions): Part[] {
  const batches = new Map(sortHosts(hosts).map((host, index) => [host, Math.floor(index / batchSize)]));
  const partName = `network-${name}`;
  const rulesFile = `${RULES_FOLDER}/${name}`;

  // Hosts with the same duties share a part, which keeps synth linear.
  const parts = new Map<string, Part & { only: Host[] }>();
  const add = (host: Host, wanted: Part): void => {
    const key = JSON.stringify([wanted.name, wanted.files, wanted.settings]);
    const part = parts.get(key) ?? { ...wanted, only: new Array<Host>() };
    part.only.push(host);
    parts.set(key, part);
  };
  for (const [host, { inbound, outbound, rules }] of dutiesOf(flows, batches)) {
    // With ufw a part stays when its last flow goes, to close that flow's rules once the deploy has ended.
    if (inbound.size + outbound.size === 0 && !opensUfw(host)) continue;
    const files = opensUfw(host) ? [{ path: rulesFile, content: [...rules].map((rule) => `${rule}\n`).join('') }] : [];
    const [first = [], ...rest] = inPieces([...outbound]);
    const main = { inbound: [...inbound].map((entry) => entry.join(' ')), outbound: first, rulesFile: files[0]?.path };
    add(host, { name: partName, files, ...NETWORK.with(main) });
    rest.forEach((more, at) =>
      add(host, { name: `${partName}-${at + 2}`, ...NETWORK.with({ inbound: [], outbound: more }) }),
    );
  }
  return [...parts.values()];
}

function inPieces(flows: readonly string[]): string[][] {
  const pieces = Math.ceil(flows.length / FLOWS_IN_A_PART);
  return Array.from({ length: pieces }, (_, at) => flows.slice(at * FLOWS_IN_A_PART, (at + 1) * FLOWS_IN_A_PART));
}

function dutiesOf(flows: readonly Flow[], batches: ReadonlyMap<Party, number>): Map<Host, Duties> {
  const all = new Map<Host, Duties>();
  const ends = (parties: readonly Party[]): [Host, Duties][] =>
    parties.flatMap((party) => {
      if (typeof party === 'string' || !batches.has(party)) return [];
      const duties = all.get(party) ?? { inbound: new Map(), outbound: new Set(), rules: new Set() };
      all.set(party, duties);
      return [[party, duties]];
    });

  for (const flow of flows) {
    const { from, to, port, purpose, proof, floatingAddress } = flow;
    for (const [host, { inbound, rules }] of ends(to)) {
      const sources = from === 'anywhere' ? ['any'] : from.filter((party) => party !== host).map(addressOf);
      if (sources.length > 0 && !inbound.has(port)) inbound.set(port, purpose);
      if (opensUfw(host)) for (const source of sources) rules.add(`in ${port} ${source}`);
    }
    for (const [host, { outbound, rules }] of ends(from === 'anywhere' ? [] : from)) {
      for (const target of floatingAddress ? [floatingAddress] : to.filter((party) => party !== host)) {
        const address = addressOf(target);
        const name = typeof target === 'string' ? target : target.name;
        const firewall = opensUfw(target) ? 'ufw' : 'theirs';
        const turn = flow.isToLaterRole ? 'later' : turnOf(target, host, batches);
        outbound.add([port, address, name, turn, firewall, proof, purpose].join(' '));
        if (opensUfw(host) && (isIP(address) || isToken(address))) rules.add(`out ${port} ${address}`);
      }
    }
  }
  return all;
}

function turnOf(target: Party, visited: Host, batches: ReadonlyMap<Party, number>): Turn {
  if (typeof target === 'string') return 'external';
  const batch = batches.get(target);
  if (batch === undefined) return 'other-role';
  return batch < (batches.get(visited) ?? 0) ? 'earlier' : 'later';
}

function addressOf(party: Party): string {
  return typeof party === 'string' ? party : party.clusterAddress;
}

function opensUfw(party: Party): boolean {
  return typeof party !== 'string' && party.props.firewall === 'ufw';
}
