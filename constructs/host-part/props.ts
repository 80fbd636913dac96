import type { Problems } from '../core/problems';
import type { Secret } from '../core/secret';
import { checkHosts, type Host } from '../deploy/host';

export interface HostPartProps {
  readonly hosts: readonly Host[];

  /**
   * By absolute path. A string is a file's text. What was at the path before comes back on removal.
   *
   * @default - none
   */
  readonly files?: Readonly<Record<string, string | HostPartFile>>;

  /**
   * Installed with apt, without starting their services. They stay on removal.
   *
   * @default - none
   */
  readonly packages?: readonly string[];

  /**
   * systemd units to keep enabled and running, and to restart when a file changes. Removal stops those that we started.
   *
   * @default - none
   */
  readonly units?: readonly string[];

  /**
   * Units to reload, if they run, when a file changes or goes. One that cannot reload is restarted.
   *
   * @default - none
   */
  readonly reloadUnits?: readonly string[];

  /**
   * Bash that root runs before anything changes, and that sees the new files in the folders of `/etc`. If it fails, so
   * does the deploy.
   *
   * @default - none
   */
  readonly check?: string;

  /**
   * Bash that root runs after the change, and on later deploys to the host. Unless it succeeds within 30 s, the host gets
   * its last good state back.
   *
   * @default - none
   */
  readonly probe?: string;

  /**
   * How many of the hosts change at once.
   *
   * @default 1
   */
  readonly batchSize?: number;
}

export interface HostPartFile {
  /** @default '' */
  readonly content?: string;

  /**
   * Follows `content` on the host, with no line ending.
   *
   * @default - none
   */
  readonly secret?: Secret;

  /** @default - '0644', or '0600' with a secret */
  readonly mode?: string;

  /**
   * `USER:GROUP`. One of `packages` may bring the account.
   *
   * @default 'root:root'
   */
  readonly owner?: string;
}

export const DEFAULTS = { batchSize: 1 } as const satisfies Partial<HostPartProps>;

/** Our drivers edit these in place, so no part has them among its files. */
const EDITED_FILES = new Map([
  ['/etc/fstab', 'Write a mount unit in /etc/systemd/system.'],
  ['/etc/nginx/nginx.conf', 'Write a file in /etc/nginx/conf.d.'],
  ['/etc/samba/smb.conf', 'Write another file, and include it by hand.'],
]);
const OUR_FOLDERS = /^\/(etc(\/nginx)?|opt|run|var\/(lib|cache|log))\/astro-cluster[^/]*(\/|$)/;

/** apt would take a final hyphen for an order to remove. */
const PACKAGE = /^[a-z0-9][a-z0-9+.-]*[a-z0-9+]$/;
const UNIT = /^\w[\w:.@\\-]*\.(service|socket|timer|path|mount|automount|target)$/;

export function fileFrom(file: string | HostPartFile): HostPartFile {
  return typeof file === 'string' ? { content: file } : file;
}

export function checkHostPartProps(problems: Problems, props: HostPartProps): void {
  const { hosts, files = {}, packages = [], units = [], reloadUnits = [] } = props;
  checkHosts(problems, 'hosts', hosts);
  problems.knownInteger('batchSize', props.batchSize, { min: 1 });
  for (const [path, file] of Object.entries(files)) checkFile(problems, path, file);
  for (const name of packages) problems.matches('an entry of packages', name, PACKAGE, 'Use a name such as rsync.');
  for (const [prop, names] of Object.entries({ units, reloadUnits })) {
    for (const name of names) problems.matches(`an entry of ${prop}`, name, UNIT, 'Use one such as cron.service.');
  }
  for (const prop of ['check', 'probe'] as const) problems.text(prop, props[prop]);
}

function checkFile(problems: Problems, path: string, file: string | HostPartFile): void {
  problems.absolutePath('a path in files', path);
  const remedy = EDITED_FILES.get(path) ?? (OUR_FOLDERS.test(path) && 'Choose another folder.');
  if (remedy) problems.add('a path in files', path, "the cluster's own parts change", remedy);

  const prop = `files['${path}']`;
  if (!file && file !== '') return problems.add(prop, file, 'is no file', 'Give its text.');
  if (Buffer.isBuffer(file)) return problems.add(prop, '(a Buffer)', 'is not text', "Read it with 'utf8'.");
  const { content, secret, mode, owner } = fileFrom(file);
  const within = problems.within(prop);
  within.text('content', content);
  within.secret('secret', secret);
  within.matches('mode', mode, /^[0-7]{3,4}$/, "Use octal digits in a string, such as '0755'.");
  within.matches('owner', owner, /^[a-z_][\w.-]*:[a-z_][\w.-]*$/i, "Use names, such as 'root:adm'.");
}
