// The commands for a site work in two places: in its own folder with a publishing key, and in the cluster's app as root.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { type StackOptions, withStackOptions } from '../stack/stack-folder';
import { HostSteps, type SiteAccess } from './host-steps';
import { KEY_VARIABLE, keyLogins } from './key-login';
import { readSiteFile, SITE_FILE, type SiteHost } from './site-file';

export interface KeyOptions {
  readonly project?: string;
  readonly identity?: string;
}

export type AccessOptions = KeyOptions & StackOptions;

export function withKeyOptions(command: Command): Command {
  return command
    .option('--project <folder>', `the site's folder, which has ${SITE_FILE} (default: the current one)`)
    .option(
      '-i, --identity <file>',
      `the publishing key (default: the text in ${KEY_VARIABLE}, or else the agent's keys)`,
    );
}

export function withAccessOptions(command: Command): Command {
  return withStackOptions(withKeyOptions(command));
}

export function isByKey({ project, identity, dir, stack }: AccessOptions): boolean {
  if (project ?? identity) return true;
  return !(dir ?? stack) && existsSync(SITE_FILE) && !existsSync('cdktf.json');
}

export function accessByKey({ project = '.', identity }: KeyOptions): SiteAccess & { nodes: HostSteps[] } {
  const file = readSiteFile(join(project, SITE_FILE));
  const logIn = keyLogins(identity);
  const stepsOf = (host: SiteHost): HostSteps => new HostSteps(host.name, (mark) => logIn(host, mark));
  const hosts = file.origins.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  const origins = hosts.map(stepsOf);
  return {
    id: file.site,
    origins,
    listed: hosts.map(({ name }) => name),
    previews: origins[hosts.findIndex(({ previews }) => previews)],
    nodes: file.nodes.map(stepsOf),
  };
}

/** The origins with these ids, or the only one if `ids` is empty. `wanted` goes into the error "name …, out of". */
export async function accessTo(ids: readonly string[], options: AccessOptions, wanted: string): Promise<SiteAccess[]> {
  if (!isByKey(options)) return (await loadOwner()).accessAsOwner(ids, options, wanted);
  const access = accessByKey(options);
  const other = ids.find((id) => id !== access.id);
  if (other !== undefined) throw new Error(`this folder is that of ${access.id}, and not of ${other}.`);
  return [access];
}

/** Loaded on demand, since owner.ts needs CDKTF, which a publisher may not have. */
export function loadOwner(): Promise<typeof import('./owner')> {
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  return Promise.resolve(require('./owner') as typeof import('./owner'));
}

export function previewsHost({ id, previews }: SiteAccess): HostSteps {
  if (!previews)
    throw new Error(
      `${id} has no previews. The cluster's owner turns them on with the prop previews, and hands over a new file.`,
    );
  return previews;
}
