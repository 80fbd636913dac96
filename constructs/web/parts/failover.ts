import { readFileSync } from 'node:fs';
import type { Host } from '../../deploy/host';
import type { Part } from '../../deploy/part';
import { unitFile } from '../../systemd/unit-file';
import { paths } from '../config/layout';
import { hasElections, routerIds, type Topology } from '../topology';
import { FAILOVER } from './drivers';
import { electionTerms } from './election-proof';
import { envFile } from '../../core/env-file';
import { healthCheck } from './health';
import { keepalivedConfig } from './keepalived';
import { failoverUnit, webScript, storeUnit } from './names';

/** A keepalived of the cluster's own on each failover host, which elects the store and the floating addresses' holder. */
export function failoverParts(topology: Topology): Part[] {
  return hasElections(topology) ? topology.failoverHosts.map((host) => failoverPart(topology, host)) : [];
}

function failoverPart(topology: Topology, host: Host): Part {
  const { model, props, failoverHosts } = topology;
  const { floatingAddresses = [], floatingInterface } = props;
  const ids = routerIds(topology);
  const unit = failoverUnit(model.name);
  const folder = `/etc/astro-cluster/failover/${model.name}`;
  const run = `/run/astro-failover-${model.name}`;
  const elections = `${folder}/elections.sh`;
  const yieldFile = `${run}/yield`;
  const aheadFile = `${run}/ahead`;
  const configFile = `${folder}/keepalived.conf`;

  const store = model.store && { routerId: ids.store, check: `${elections} check-store` };
  const floating =
    floatingAddresses.length > 0
      ? { routerId: ids.address, check: `${elections} check-front`, addresses: floatingAddresses, yieldFile, aheadFile }
      : undefined;
  const config = keepalivedConfig({
    address: host.clusterAddress,
    peers: failoverHosts.filter((peer) => peer !== host).map((peer) => peer.clusterAddress),
    hostFile: `${run}/host.conf`,
    fifo: `${run}/states`,
    follower: `${elections} follow`,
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
      // Not every build of keepalived can notify systemd.
      Type: 'exec',
      ExecStartPre: `${elections} describe-host`,
      ExecStart: `/usr/sbin/keepalived --dont-fork --vrrp --use-file ${configFile} --pid ${run}/main.pid --vrrp_pid ${run}/vrrp.pid`,
      ExecReload: [`${elections} describe-host`, '/bin/kill -HUP $MAINPID'],
      RuntimeDirectory: [run, paths.elections(model.layout)].map((path) => path.replace('/run/', '')),
      Nice: '-10',
      Restart: 'always',
      RestartSec: '2s',
    },
    Install: { WantedBy: 'multi-user.target' },
  });

  return {
    name: `${model.name}-failover`,
    only: [host],
    software: ['keepalived', 'iproute2'],
    claims: [
      ...[store, floating].flatMap((election) => (election ? `vrrpRouterId ${election.routerId}` : [])),
      ...floatingAddresses.map((address) => `floating address ${address}`),
    ],
    files: [
      { path: configFile, content: config },
      { path: elections, content: readFileSync(webScript('elections.sh'), 'utf8'), mode: '0755' },
      { path: `${folder}/elections.env`, content: electionsEnvironment(topology, host, run) },
      { path: `/etc/systemd/system/${unit}`, content: service },
    ],
    ...FAILOVER.with({
      cluster: model.name,
      unit,
      configFile,
      elections,
      runFolder: run,
      floatingAddresses,
      floatingInterface,
      yieldFile,
      aheadFlag: paths.aheadFlag(model.layout),
      ...healthCheck(model),
      storeUnit: model.store && storeUnit(model.name),
      storePort: model.store?.port,
    }),
  };
}

function electionsEnvironment(topology: Topology, host: Host, run: string): string {
  const { model, props, mount } = topology;
  const { httpPort, healthPath, healthHost } = healthCheck(model);
  return envFile({
    RUN: run,
    ADDRESS: host.clusterAddress,
    RESULTS: paths.elections(model.layout),
    TERMS: electionTerms(topology),
    FLOATING_ADDRESSES: props.floatingAddresses ?? [],
    FLOATING_INTERFACE: props.floatingInterface,
    HTTP_PORT: httpPort,
    HEALTH_PATH: healthPath,
    HEALTH_HOST: healthHost,
    DRAIN_FLAG: paths.drainFlag(model.layout),
    AHEAD_FLAG: paths.aheadFlag(model.layout),
    SHARE: mount?.mountPoint,
    STORE_UNIT: storeUnit(model.name),
    STORE_PORT: model.store?.port,
  });
}
