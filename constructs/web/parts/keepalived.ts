import { isIPv6 } from 'node:net';

export interface Election {
  readonly routerId: number;
  /** A command that succeeds while this node is fit to win. */
  readonly check: string;
}

export interface AddressElection extends Election {
  readonly addresses: readonly string[];
  /** While this holds 1, the node stands down. Another then takes over at once, and not after three missed adverts. */
  readonly yieldFile: string;
  /** While this holds 1, the node wins a tie. */
  readonly aheadFile: string;
}

export interface KeepalivedModel {
  readonly address: string;
  readonly peers: readonly string[];
  /** Has what only the host knows: `$CLUSTER_INTERFACE`, `$FLOATING_INTERFACE_0` and so on. */
  readonly hostFile: string;
  readonly fifo: string;
  /** A command that reads the changes of state from `fifo`. */
  readonly follower: string;
  readonly store?: Election;
  readonly floating?: AddressElection;
}

type Lines = readonly (string | false | undefined | Lines)[];

/** Every value is an IP address, a number or a path of ours, so nothing needs quoting but commands. */
export function keepalivedConfig(model: KeepalivedModel): string {
  const { store, floating } = model;
  return flatten([
    `include ${model.hostFile}`,
    section('global_defs', [
      'enable_script_security',
      'script_user root',
      '# On a stalled host, real-time priority gets keepalived killed, and it stays away for a minute.',
      'max_auto_priority -1',
      '# After a partition, the winner must have the last word in every ARP cache.',
      'vrrp_higher_prio_send_advert true',
      'vrrp_garp_master_refresh 30',
      '# Otherwise a change of state during a reload could be lost.',
      'fifo_write_vrrp_states_on_reload',
      `vrrp_notify_fifo ${model.fifo}`,
      `vrrp_notify_fifo_script "${model.follower}"`,
    ]),
    store && storeElection(model, store),
    floating && [
      section('track_file yield', [`file ${floating.yieldFile}`, 'init_file 0']),
      section('track_file ahead', [`file ${floating.aheadFile}`, 'init_file 0']),
      addressElection(model, floating),
    ],
  ])
    .map((line) => `${line}\n`)
    .join('');
}

function storeElection(model: KeepalivedModel, election: Election): Lines {
  return instance(
    'store',
    model,
    election,
    ['interval 2', 'timeout 4'],
    ['advert_int 1', isIPv6(model.address) && section('virtual_ipaddress', [placeholder(model, election)])],
  );
}

/** An unused address, for an election with none of the adverts' IP version. Only VRRP 2, on IPv4, needs none. */
function placeholder({ address }: KeepalivedModel, { routerId }: Election): string {
  return `${isIPv6(address) ? 'fe80::a57:0:' : '127.165.7.'}${routerId} dev ${isIPv6(address) ? '$CLUSTER_INTERFACE' : 'lo'}`;
}

function addressElection(model: KeepalivedModel, election: AddressElection): Lines {
  const { addresses } = election;
  // keepalived by itself skips duplicate address detection, and keeps an IPv6 address from being chosen as a source.
  const entry = (address: string): string => `${address} dev $FLOATING_INTERFACE_${addresses.indexOf(address)}`;
  // An advert can list only addresses of its own family.
  const advertised = addresses.filter((address) => isIPv6(address) === isIPv6(model.address));
  const others = addresses.filter((address) => !advertised.includes(address));
  return instance(
    'address',
    model,
    election,
    [
      'interval 1',
      '# A front that is down fails at once. One that is only slow gets time, since a move breaks its connections.',
      'timeout 10',
      '# A weight, so that the address stays somewhere even if every node is overloaded.',
      'weight -100',
    ],
    [
      // Version 3 allows fractions of a second.
      'version 3',
      'advert_int 0.6',
      section('track_file', ['yield weight 0', 'ahead weight 1']),
      section('virtual_ipaddress', advertised.length > 0 ? advertised.map(entry) : [placeholder(model, election)]),
      others.length > 0 && section('virtual_ipaddress_excluded', others.map(entry)),
    ],
  );
}

function instance(name: string, model: KeepalivedModel, election: Election, checking: Lines, settings: Lines): Lines {
  // With no peer, keepalived would multicast to the whole network.
  const peers = model.peers.length > 0 ? model.peers : [isIPv6(model.address) ? '::1' : '127.0.0.1'];
  return [
    section(`vrrp_script ${name}_check`, [`script "${election.check}"`, 'fall 1', 'rise 2', checking]),
    section(`vrrp_instance ${name}`, [
      '# All nodes are equal, so one that returns takes nothing back.',
      'state BACKUP',
      'priority 200',
      'interface $CLUSTER_INTERFACE',
      `virtual_router_id ${election.routerId}`,
      `unicast_src_ip ${model.address}`,
      section('unicast_peer', peers),
      'check_unicast_src',
      section('track_script', [`${name}_check`]),
      settings,
    ]),
  ];
}

function section(head: string, body: Lines): Lines {
  return [`${head} {`, flatten(body).map((line) => `  ${line}`), '}'];
}

function flatten(lines: Lines): string[] {
  return lines.flatMap((line) => (!line ? [] : typeof line === 'string' ? line : flatten(line)));
}
