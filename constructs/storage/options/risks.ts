import type { MountOptions } from './table';

export interface MountUse {
  readonly severalHosts: boolean;
  readonly byNginx: boolean;
  readonly withKeytab?: boolean;
}

interface Risk {
  applies(options: MountOptions, use: MountUse): boolean;
  readonly warning: string;
}

export const RISKS: readonly Risk[] = [
  {
    applies: ({ vers }) => vers === '1.0',
    warning: "vers=1.0 is SMB1, which has no encryption and weak signing. Use vers: '3' if the server has it.",
  },
  {
    applies: ({ cache, ro }, { severalHosts }) => cache === 'loose' && !ro && severalHosts,
    warning: "cache=loose can corrupt files that several hosts write. Use cache: 'strict'.",
  },
  {
    applies: ({ cache }, { severalHosts }) => cache === 'ro' || (cache === 'singleclient' && severalHosts),
    warning: "cache=ro and cache=singleclient never notice what another client writes. Use cache: 'strict'.",
  },
  {
    applies: ({ hard }, { byNginx }) => hard === true && byNginx,
    warning: "hard makes nginx's workers hang for as long as the server is away. Leave it out.",
  },
  {
    applies: ({ dynperm }) => dynperm === true,
    warning: 'dynperm forgets modes and owners at any moment. Use uid, gid, file_mode and dir_mode.',
  },
  {
    applies: ({ sec }, { withKeytab }) => (sec === 'krb5' || sec === 'krb5i') && !withKeytab,
    warning:
      'sec=krb5 needs a ticket that something else keeps fresh, unless the credentials have a keytab or keytabFile.',
  },
];

/** Warnings about options that work, and may do harm. */
export function risksOf(options: MountOptions, use: MountUse): string[] {
  return RISKS.filter((risk) => risk.applies(options, use)).map((risk) => risk.warning);
}
