import type { MountOptions } from './table';

export interface MountUse {
  readonly severalHosts: boolean;
  readonly byNginx: boolean;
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
    applies: ({ hard }, { byNginx }) => hard === true && byNginx,
    warning: "hard makes nginx's workers hang for as long as the server is away. Leave it out.",
  },
  {
    applies: ({ dynperm }) => dynperm === true,
    warning: 'dynperm forgets modes and owners at any moment. Use uid, gid, file_mode and dir_mode.',
  },
  {
    applies: ({ sec }) => sec === 'krb5' || sec === 'krb5i',
    warning: 'sec=krb5 needs a ticket or keytab that is on the host already: a deploy sets up neither.',
  },
];

/** Warnings about options that work, and may do harm. */
export function risksOf(options: MountOptions, use: MountUse): string[] {
  return RISKS.filter((risk) => risk.applies(options, use)).map((risk) => risk.warning);
}
