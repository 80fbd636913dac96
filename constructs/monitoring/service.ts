import type { HostFile } from '../deploy/part';
import { SANDBOX, type Section, unitFile } from '../systemd/unit-file';

/** The unit file of a daemon that needs no privilege. */
export function serviceFile(unit: string, description: string, service: Section): HostFile {
  return {
    path: `/etc/systemd/system/${unit}.service`,
    content: unitFile({
      Unit: { Description: description, After: 'network.target', StartLimitIntervalSec: '0' },
      Service: {
        Type: 'exec',
        Restart: 'always',
        RestartSec: '2s',
        ...SANDBOX,
        // `strict` remounts every mount as the service starts, and so would wait for a silent share.
        ProtectSystem: 'full',
        ...service,
      },
      Install: { WantedBy: 'multi-user.target' },
    }),
  };
}
