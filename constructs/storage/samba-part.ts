import type { Secret } from '../core/secret';
import type { Part } from '../deploy/part';
import { SAMBA_SHARE } from './drivers';
import type { Dialect } from './options/option';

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

/** What the share's mounts ask of a server, whose administrator may have ruled it out. */
export interface MountDemands {
  readonly dialects: readonly Dialect[];
  readonly encryption: boolean;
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

export function sambaPart(spec: SambaSpec, demands: MountDemands): Part {
  const { name, shareName, directory, account, password, deleteDataOnRemoval } = spec;
  const config = `/etc/samba/astro-cluster-${name}.conf`;
  return {
    name: `samba-${name}`,
    software: ['samba'],
    // Whatever follows the include would otherwise belong to our share.
    files: [{ path: config, content: `${renderShareSection(spec)}[global]\n` }],
    ...SAMBA_SHARE.with({
      config,
      shareName,
      directory,
      account,
      deleteDataOnRemoval,
      globals: GLOBAL_SECTION,
      clients: spec.clientAddresses,
      dialects: demands.dialects,
      needsEncryption: spec.requireEncryption || demands.encryption,
    }),
    secrets: { password },
    claims: [`share ${shareName.toLowerCase()}`, `directory ${directory}`],
  };
}

/** Spells out the defaults for access and space, so that they hold even if someone moves the include below [global]. */
export function renderShareSection(spec: SambaSpec, vfsObjects = ''): string {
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
    'vfs objects': vfsObjects,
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
