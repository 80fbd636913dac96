import { type OptionName, OPTIONS, renderOptions } from '../../constructs/internal';
import type { ImportedMount } from './mounts';

export interface JsonMount {
  readonly server: string;
  /** With the folder within it, if the line has one. */
  readonly share: string;
  readonly mountPoint: string;
  /** As fstab spells them, with one name for each. A flag is `true`, and an option that repeats is a list. */
  readonly options: Readonly<Record<string, string | true | string[] | undefined>>;
  readonly findings: readonly string[];
}

export function toJson({ unc, mountPoint, login, options, findings }: ImportedMount): JsonMount {
  const { username, domain, credentials, guest } = login;
  const written: Record<string, string | true | string[] | undefined> = { username, domain, credentials, guest };
  for (const word of renderOptions(options)) {
    const [name = '', value] = word.split('=');
    const option = OPTIONS.get(name as OptionName);
    const repeats = option !== undefined && 'repeats' in option;
    written[name] = repeats ? [written[name] ?? [], value].flat().map(String) : (value ?? true);
  }
  const share = [unc.share, unc.path].filter(Boolean).join('/');
  return { server: unc.server, share, mountPoint, options: written, findings };
}
