import { DISTRIBUTION } from '../remote/distribution';
import type { HostFile } from '../remote/part';
import { SANDBOX, unitFile } from '../systemd/unit-file';
import type { AcmeLayout } from './layout';

/** One short-lived service, and two timers for it. acme-after-sync.sh starts and stops the quick one. */
export function acmeUnits({ part, account, unit, config, scripts, state }: AcmeLayout): HostFile[] {
  const service = unitFile({
    Unit: { Description: `Share and renew the certificate ${part}`, StartLimitIntervalSec: '0' },
    Service: {
      Type: 'oneshot',
      ExecStart: `/bin/bash ${scripts}/acme-sync.sh ${config} ${state}`,
      ExecStopPost: `+/bin/bash ${scripts}/acme-after-sync.sh ${state} ${unit}.quick.timer`,
      // acme-order.sh has the limit that counts. This leaves room for two of its longest orders.
      TimeoutStartSec: '1h',
      TimeoutStopSec: '30s',
      User: account,
      // The way to the share is open to this group alone.
      SupplementaryGroups: DISTRIBUTION.webGroup,
      CapabilityBoundingSet: '',
      // Keeps systemd's "Starting" and "Finished" out of the journal.
      LogLevelMax: 'notice',
      SyslogLevel: 'notice',
      SyslogIdentifier: unit,
      ...SANDBOX,
      // `strict` needs the share in ReadWritePaths, and systemd would then hang on a dead one.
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
  });
  return Object.entries({ service, timer, 'quick.timer': quickTimer }).map(([suffix, content]) => ({
    path: `/etc/systemd/system/${unit}.${suffix}`,
    content,
  }));
}
