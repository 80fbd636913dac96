import { basename } from 'node:path';
import { DISTRIBUTION } from '../deploy/distribution';
import type { HostFile } from '../deploy/part';
import { SANDBOX, unitFile } from '../systemd/unit-file';
import type { AcmeLayout } from './layout';

/** One short-lived service, and two timers for it. acme-after-sync.sh starts and stops the quick one. */
export function acmeUnits({ part, account, unit, config, scripts, state, run }: AcmeLayout): HostFile[] {
  const service = unitFile({
    Unit: {
      Description: `Fetch and renew the certificate ${part}`,
      After: 'network-online.target',
      StartLimitIntervalSec: '0',
    },
    Service: {
      Type: 'oneshot',
      ExecStart: `/bin/bash ${scripts}/acme-sync.sh ${config} ${state} ${run}`,
      ExecStopPost: `+/bin/bash ${scripts}/acme-after-sync.sh ${state} ${unit}.quick.timer`,
      // Each step has a limit of its own.
      TimeoutStartSec: 'infinity',
      TimeoutStopSec: '30s',
      User: account,
      // For the link's key, and for the files that nginx shows the other nodes.
      Group: DISTRIBUTION.webGroup,
      RuntimeDirectory: basename(run),
      RuntimeDirectoryMode: '0710',
      CapabilityBoundingSet: '',
      // Keeps systemd's "Starting" and "Finished" out of the journal.
      LogLevelMax: 'notice',
      SyslogLevel: 'notice',
      SyslogIdentifier: unit,
      ...SANDBOX,
      // `strict` would remount the node's share too, which may be dead.
      ProtectSystem: 'full',
    },
  });
  const timer = unitFile({
    Unit: { Description: `Look after the certificate ${part}` },
    Timer: { OnActiveSec: '30s', OnUnitInactiveSec: '5min', RandomizedDelaySec: '1min' },
    Install: { WantedBy: 'timers.target' },
  });
  const quickTimer = unitFile({
    Unit: { Description: `Wait for the certificate ${part}` },
    Timer: { Unit: `${unit}.service`, OnActiveSec: '5s', OnUnitInactiveSec: '5s', AccuracySec: '1s' },
    // The quick timer starts at boot too, since a node that was down may have missed a renewal.
    Install: { WantedBy: 'timers.target' },
  });
  return Object.entries({ service, timer, 'quick.timer': quickTimer }).map(([suffix, content]) => ({
    path: `/etc/systemd/system/${unit}.${suffix}`,
    content,
  }));
}
