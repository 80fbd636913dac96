import type { Duration } from '../core/duration';
import { DISTRIBUTION } from '../deploy/distribution';
import { SANDBOX, type Section, unitFile } from '../systemd/unit-file';
import type { Layout } from './layout';

/** The origin as administrators see it: nginx, which takes the slots along when it starts and stops. */
export function proxyUnit(layout: Layout): string {
  const { name, unit, configFolder } = layout;
  const slots = `${unit}@a.service ${unit}@b.service`;
  return unitFile({
    Unit: {
      Description: `Astro origin ${name}`,
      Wants: slots,
      After: `network.target ${slots}`,
      StartLimitIntervalSec: '0',
    },
    Service: {
      Type: 'exec',
      ExecStart: `${DISTRIBUTION.nginxProgram} -p /run/${unit} -c ${configFolder}/nginx.conf`,
      ExecReload: '/bin/sh -c "kill -HUP $MAINPID"',
      KillSignal: 'SIGQUIT',
      RuntimeDirectory: unit,
      AmbientCapabilities: 'CAP_NET_BIND_SERVICE',
      CapabilityBoundingSet: 'CAP_NET_BIND_SERVICE',
      ...daemon(layout),
    },
    Install: { WantedBy: 'multi-user.target' },
  });
}

/** A template, whose instances `a` and `b` each run the release that their link leads to. */
export function slotUnit(layout: Layout, startTimeout: Duration, isReplica: boolean): string {
  const { name, unit, folder } = layout;
  const release = `${folder}/slots/%i`;
  return unitFile({
    Unit: {
      Description: `Astro origin ${name}, slot %i`,
      PartOf: `${unit}.service`,
      After: 'network.target',
      ConditionPathExists: release,
      StartLimitIntervalSec: '0',
    },
    Service: {
      Type: 'notify',
      NotifyAccess: 'all',
      ExecStart: `/bin/bash ${folder}/start-release.sh`,
      TimeoutStartSec: startTimeout.toString(),
      WorkingDirectory: release,
      Environment: `NODE_ENV=production HOME=/var/lib/${unit}`,
      EnvironmentFile: `${release}/environment`,
      LoadCredential: `secrets:${release}/secrets`,
      SyslogIdentifier: unit,
      RuntimeDirectory: `${unit}.%i`,
      StateDirectory: unit,
      StateDirectoryMode: '0700',
      ...(isReplica && withoutOwnFiles(layout)),
      CapabilityBoundingSet: '',
      ...daemon(layout),
    },
  });
}

/** The other replicas would not see a file that the site wrote, so only the launcher's own folders can be written. */
function withoutOwnFiles({ unit, dataFolder }: Layout): Section {
  return {
    Environment: `NODE_ENV=production HOME=${dataFolder} STATE_DIRECTORY=${dataFolder} ASTRO_CLUSTER_REPLICA=yes`,
    StateDirectory: ['invalidations', 'session', 'sessions'].map((name) => `${unit}/${name}`).join(' '),
  };
}

function daemon({ account }: Layout): Section {
  return {
    User: account,
    RuntimeDirectoryMode: '0700',
    Restart: 'always',
    RestartSec: '1s',
    KillMode: 'mixed',
    TimeoutStopSec: '35s',
    LimitNOFILE: '65536',
    ...SANDBOX,
  };
}
