import type { Secret } from '../core/secret';
import type { Part } from '../remote/part';
import { script } from './scripts';

export interface SambaSpec {
  readonly name: string;
  readonly shareName: string;
  readonly directory: string;
  readonly account: string;
  readonly password: Secret;
  readonly clientAddresses: readonly string[];
  readonly requireEncryption: boolean;
  readonly deleteDataOnRemoval: boolean;
}

/** For a server that is ours alone: SMB3 on one port, with no guests, printers or NetBIOS. */
export const GLOBAL_SECTION: readonly string[] = [
  '[global]',
  '  server role = standalone server',
  '  server min protocol = SMB3_00',
  '  smb ports = 445',
  '  disable netbios = yes',
  '  map to guest = never',
  '  restrict anonymous = 2',
  '  load printers = no',
  '  disable spoolss = yes',
  '  printcap name = /dev/null',
  '  logging = systemd',
];

export function sambaPart(spec: SambaSpec): Part {
  const { name, shareName, directory, account, password, deleteDataOnRemoval } = spec;
  const config = `/etc/samba/astro-cluster-${name}.conf`;
  return {
    name: `samba-${name}`,
    driver: script('samba-share.sh'),
    libraries: ['shared-file.sh', 'password.sh', 'samba-server.sh', 'samba-directory.sh'].map(script),
    software: ['samba'],
    files: [{ path: config, content: renderShareSection(spec) }],
    settings: { config, shareName, directory, account, deleteDataOnRemoval, globals: GLOBAL_SECTION },
    secrets: { password },
    claims: [`share ${shareName.toLowerCase()}`, `directory ${directory}`],
  };
}

/** It spells out Samba's defaults too, since the [global] of a server in use may have changed them. */
export function renderShareSection(spec: SambaSpec): string {
  const parameters = {
    path: spec.directory,
    available: 'yes',
    browseable: 'no',
    'read only': 'no',
    'guest ok': 'no',
    'valid users': spec.account,
    'force user': '',
    'force group': '',
    'create mask': '0660',
    'directory mask': '0770',
    'hosts allow': spec.clientAddresses.join(' '),
    // An empty allow list alone would admit everybody.
    'hosts deny': 'ALL',
    'server smb encrypt': spec.requireEncryption ? 'required' : 'if_required',
  };
  const lines = Object.entries(parameters).map(([key, value]) => `  ${key} = ${value}`.trimEnd());
  return ['# Written by cdktf-astro-cluster. A deploy undoes any change.', `[${spec.shareName}]`, ...lines, ''].join(
    '\n',
  );
}
