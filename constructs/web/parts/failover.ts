import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { Host } from '../../remote/host';
import type { Part } from '../../remote/part';
import { unitFile } from '../../systemd/unit-file';
import { paths } from '../config/layout';
import type { Topology } from '../topology';
import { envFile } from './env-file';
import { healthCheck } from './health';
import { keepalivedConfig } from './keepalived';
import { DRIVERS, failoverUnit, script, storeUnit } from './names';

/** A keepalived of the cluster's own on each failover host, which elects the store and the floating addresses' holder. */
export function failoverParts(topology: Topology): Part[] {
  const { model, props, failoverHosts } = topology;
  if (!model.store && !props.floatingAddresses?.length) return [];
  return failoverHosts.map((host) => failoverPart(topology, host));
}

function failoverPart(topology: Topology, host: Host): Part {
  const { model, props, failoverHosts } = topology;
  const { floatingAddresses = [], vrrpRouterId = routerIdOf(model.name) } = props;
  const unit = failoverUnit(model.name);
  const folder = `/etc/astro-cluster/failover/${model.name}`;
  const run = `/run/astro-failover-${model.name}`;
  const elections = `${folder}/elections.sh`;
  const configFile = `${folder}/keepalived.conf`;

  const store = model.store && {
    routerId: vrrpRouterId,
    check: `${elections} check-store`,
    fifo: `${run}/states`,
    follower: `${elections} follow`,
  };
  const floating =
    floatingAddresses.length > 0
      ? { routerId: vrrpRouterId + 1, check: `${elections} check-front`, addresses: floatingAddresses }
      : undefined;
  const config = keepalivedConfig({
    address: host.clusterAddress,
    peers: failoverHosts.filter((peer) => peer !== host).map((peer) => peer.clusterAddress),
    interfacesFile: `${run}/interfaces.conf`,
    store,
    floating,
  });
  const service = unitFile({
    Unit: {
      Description: `Elections of ${model.name}`,
      Wants: 'network-online.target',
      // So that a node which shuts down hands its addresses over while it still serves.
      After: 'network-online.target nginx.service',
      StartLimitIntervalSec: '0',
    },
    Service: {
      Type: 'notify',
      ExecStartPre: `${elections} interfaces`,
      ExecStart: `/usr/sbin/keepalived --dont-fork --vrrp --use-file ${configFile} --pid ${run}/main.pid --vrrp_pid ${run}/vrrp.pid`,
      ExecReload: [`${elections} interfaces`, '/bin/kill -HUP $MAINPID'],
      RuntimeDirectory: run.replace('/run/', ''),
      Nice: '-10',
      Restart: 'always',
      RestartSec: '2s',
    },
    Install: { WantedBy: 'multi-user.target' },
  });

  return {
    name: `${model.name}-failover`,
    only: [host],
    driver: script(DRIVERS.failover),
    software: ['keepalived', 'iproute2'],
    claims: [
      ...[store, floating].flatMap((election) => (election ? `vrrpRouterId ${election.routerId}` : [])),
      ...floatingAddresses.map((address) => `floating address ${address}`),
    ],
    files: [
      { path: configFile, content: config },
      { path: elections, content: readFileSync(script('elections.sh'), 'utf8'), mode: '0755' },
      { path: `${folder}/elections.env`, content: electionsEnvironment(topology, host, run) },
      { path: `/etc/systemd/system/${unit}`, content: service },
    ],
    settings: {
      cluster: model.name,
      unit,
      configFile,
      elections,
      runFolder: run,
      floatingAddresses,
      httpPort: model.listen.httpPort,
      storeUnit: model.store && storeUnit(model.name),
      storePort: model.store?.port,
      // Only when the last of them has changed do they all know each other.
      countStoresOn: host === failoverHosts.at(-1) ? model.store?.candidates : undefined,
    },
  };
}

function electionsEnvironment({ model, props, mount }: Topology, host: Host, run: string): string {
  const { httpPort, healthPath, healthHost } = healthCheck(model);
  return envFile({
    RUN: run,
    ADDRESS: host.clusterAddress,
    FLOATING_ADDRESS: props.floatingAddresses?.[0],
    FLOATING_INTERFACE: props.floatingInterface,
    HTTP_PORT: httpPort,
    HEALTH_PATH: healthPath,
    HEALTH_HOST: healthHost,
    DRAIN_FLAG: paths.drainFlag(model.layout),
    SHARE: mount?.mountPoint,
    STORE_UNIT: storeUnit(model.name),
    STORE_PORT: model.store?.port,
  });
}

/** Odd, from 101 to 253: clear of the low ids that people choose, and of other clusters' second ids. */
function routerIdOf(name: string): number {
  return 101 + 2 * (createHash('sha256').update(name).digest().readUInt16BE() % 77);
}
