import { readFileSync } from 'node:fs';
import { isIPv6 } from 'node:net';
import { serialize } from '../../../common/nginx/serialize';
import { socketAddress } from '../../core/addresses';
import { nameFromIds } from '../../core/names';
import { LinkFolder } from '../../link/link';
import { type LinkEnds, linkPart } from '../../link/part';
import { DISTRIBUTION } from '../../deploy/distribution';
import type { Host } from '../../deploy/host';
import type { HostFile, Part } from '../../deploy/part';
import { SANDBOX, type Section, unitFile } from '../../systemd/unit-file';
import { SESSION_MEMBER, sessionsScript } from './driver';
import { GROUPS, memberProxyConfig, OWN_SOCKETS } from './proxy';

const ACCOUNT = 'astro-cluster-sessions';

/** Both go into a socket's path, which has at most 107 bytes. */
const [MAX_NAME_LENGTH, MAX_ID_LENGTH] = [40, 32];

export const ETCD_FLAGS = [
  `--listen-client-urls=unix://${OWN_SOCKETS.client}`,
  `--advertise-client-urls=unix://${OWN_SOCKETS.client}`,
  `--listen-peer-urls=unix://${OWN_SOCKETS.peer}`,
  // A member that returns must not unseat the leader.
  '--pre-vote',
  '--auto-compaction-retention=5m',
  // etcd keeps this many changes in memory, and 100,000 by default.
  '--snapshot-count=10000',
  `--quota-backend-bytes=${8 * 2 ** 30}`,
  '--logger=zap',
  '--log-level=error',
];

export interface StoreLayout {
  /** The unit's name without `.service`. host/member.sh derives its paths from it. */
  readonly unit: string;
  readonly folder: string;
  readonly link: LinkFolder;
}

export function storeLayout(pool: string): StoreLayout {
  const unit = `astro-sessions-${nameFromIds([pool], MAX_NAME_LENGTH)}`;
  return {
    unit,
    folder: `/etc/astro-cluster/sessions/${unit}`,
    link: new LinkFolder(`/var/lib/astro-cluster-links/${unit}`),
  };
}

export interface MemberOptions {
  readonly layout: StoreLayout;
  readonly pool: string;
  readonly members: readonly Host[];
  readonly port: number;
  readonly origins: readonly LinkEnds[];
}

/** The files of each member. It joins the others later, when workstation/members.sh tells it to. */
export function memberParts({ layout, pool, members, port, origins }: MemberOptions): Part[] {
  const { unit, folder, link } = layout;
  const idOf = ({ name }: Host): string => nameFromIds([name], MAX_ID_LENGTH);
  const parts = members.map((host): Part => {
    const others = members.filter((other) => other !== host);
    const proxy = memberProxyConfig({
      listen: isIPv6(host.clusterAddress) ? [port, `[::]:${port}`] : [port],
      link,
      run: `/run/${unit}`,
      others: Object.fromEntries(others.map((other) => [idOf(other), socketAddress(other.clusterAddress, port)])),
    });
    return {
      name: unit,
      only: [host],
      software: ['etcd', 'nginx'],
      claims: [`port ${port}`],
      data: { folder: `/var/lib/${unit}` },
      party: { pool, kind: 'member', id: idOf(host), script: `${folder}/member.sh` },
      files: [
        { path: `${folder}/nginx.conf`, content: serialize(proxy) },
        { path: `${folder}/member.sh`, content: readFileSync(sessionsScript('member.sh'), 'utf8') },
        ...unitFiles(layout, pool),
      ],
      ...SESSION_MEMBER.with({ pool, unit, account: ACCOUNT, port, folder }),
    };
  });
  const groups = { [GROUPS.members]: [{ name: unit, hosts: members }], [GROUPS.origins]: origins };
  const ends = linkPart({ name: unit, folder: link, reader: ACCOUNT, groups, units: [`${unit}-proxy.service`] });
  return [...parts, { ...ends, only: members }];
}

function unitFiles({ unit, folder }: StoreLayout, pool: string): HostFile[] {
  const [run, membership] = [`/run/${unit}`, `/var/lib/${unit}/membership`];
  const file = (name: string, Unit: Section, Service: Section): HostFile => ({
    path: `/etc/systemd/system/${name}.service`,
    content: unitFile({
      Unit: { After: 'network.target', StartLimitIntervalSec: '0', ...Unit },
      Service: {
        Type: 'exec',
        User: ACCOUNT,
        WorkingDirectory: run,
        RuntimeDirectory: unit,
        RuntimeDirectoryMode: '0700',
        RuntimeDirectoryPreserve: 'yes',
        Restart: 'always',
        RestartSec: '1s',
        LimitNOFILE: '65536',
        ...SANDBOX,
        // `strict` remounts every mount as the service starts, and so would wait for a silent share on a web node.
        ProtectSystem: 'full',
        ...Service,
      },
      Install: { WantedBy: 'multi-user.target' },
    }),
  });
  // A killed daemon leaves its sockets behind, and the next could not bind.
  const deleteSockets = (test: string): string => `/usr/bin/find ${run} -type s ${test} own.* -delete`;
  return [
    file(
      unit,
      // etcd stops before its proxy, and so can still hand the lead to another member.
      { Description: `Session store of ${pool}`, After: `${unit}-proxy.service`, ConditionPathExists: membership },
      {
        EnvironmentFile: membership,
        Environment: 'ETCD_UNSUPPORTED_ARCH=arm64',
        ExecStartPre: deleteSockets('-name'),
        ExecStart: `/usr/bin/etcd --data-dir=/var/lib/${unit}/etcd ${ETCD_FLAGS.join(' ')}`,
        StateDirectory: unit,
        StateDirectoryMode: '0700',
      },
    ),
    file(
      `${unit}-proxy`,
      { Description: `Link of the session store of ${pool}` },
      {
        ExecStartPre: deleteSockets('! -name'),
        ExecStart: `${DISTRIBUTION.nginxProgram} -p ${run} -c ${folder}/nginx.conf`,
        ExecReload: '/bin/kill -HUP $MAINPID',
      },
    ),
  ];
}
