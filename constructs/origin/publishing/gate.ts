// How a publishing key gets in. It logs in to an account that owns nothing, and whose shell, host/gate.sh, only connects
// it to a socket. Behind that, systemd runs host/serve.sh for each login, which offers that site's steps and no others.
import { readFileSync } from 'node:fs';
import { nameFromIds } from '../../core/names';
import type { HostFile } from '../../deploy/part';
import { unitFile } from '../../systemd/unit-file';
import { publishingScript } from './driver';
import { GATES_FOLDER } from './program';
import type { PublishingKey } from './props';

const MAX_ACCOUNT_LENGTH = 32;
const MAX_LOGINS = 32;

export class Gate {
  readonly folder: string;
  readonly account: string;

  /** `unit` contains a dot, so it cannot clash with the unit of an origin. */
  constructor(readonly unit: string) {
    this.folder = `${GATES_FOLDER}/${unit}`;
    const [name = '', kind = ''] = unit.replace(/^astro-/, '').split('.');
    this.account = `${kind}-${nameFromIds([name], MAX_ACCOUNT_LENGTH - kind.length - 1)}`;
  }

  get settings(): Record<'account' | 'unit' | 'folder', string> {
    return { account: this.account, unit: this.unit, folder: this.folder };
  }

  /** `writable` is all that the program can change. */
  files(keys: readonly PublishingKey[], program: string, writable: readonly string[] = []): HostFile[] {
    const { unit, folder, account } = this;
    const lines = (line: (key: PublishingKey) => string): string => keys.map((key) => `${line(key)}\n`).join('');
    const socket = unitFile({
      Unit: { Description: `The logins of ${account}` },
      Socket: {
        ListenStream: `/run/${unit}.sock`,
        SocketGroup: account,
        SocketMode: '0660',
        RemoveOnStop: 'yes',
        Accept: 'yes',
        MaxConnections: String(MAX_LOGINS),
        // Or else a flood of logins would close the socket for good.
        TriggerLimitIntervalSec: '0',
      },
      Install: { WantedBy: 'sockets.target' },
    });
    const service = unitFile({
      Unit: { Description: `A login of ${account}`, CollectMode: 'inactive-or-failed' },
      Service: {
        ExecStart: `/bin/bash -c "source ${folder}/program.sh; serve_key ${folder}"`,
        StandardInput: 'socket',
        StandardError: 'journal',
        IgnoreSIGPIPE: 'no',
        ProtectSystem: 'strict',
        ReadWritePaths: writable,
        ProtectHome: 'yes',
        PrivateTmp: 'yes',
        NoNewPrivileges: 'yes',
      },
    });
    return [
      { path: `${folder}/gate`, content: readFileSync(publishingScript('gate.sh'), 'utf8'), mode: '0755' },
      { path: `${folder}/program.sh`, content: program },
      { path: `${folder}/keys`, content: lines(({ id, role, name }) => `${id} ${role} ${name}`) },
      { path: `${folder}/.ssh/authorized_keys`, content: lines(({ id, text }) => `restrict,command="${id}" ${text}`) },
      { path: `/etc/systemd/system/${unit}.socket`, content: socket },
      { path: `/etc/systemd/system/${unit}@.service`, content: service },
    ];
  }
}
