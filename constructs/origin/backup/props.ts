import { isToken } from '../../core/tokens';
import { Duration } from '../../core/duration';
import type { Problems } from '../../core/problems';
import type { Secret } from '../../core/secret';

export interface BackupProps {
  /**
   * As restic names it: `sftp:backup@vault.example.net:/srv/restic`, `s3:https://s3.example.net/bucket`, one that
   * starts with `b2:`, `azure:`, `swift:` or `rest:`, or a folder on the origin's host. A deploy makes a new one.
   */
  readonly repository: string;

  /** Encrypts the repository. Keep a copy away from the hosts: nothing can be restored without it. */
  readonly password: Secret;

  /**
   * The backend's credentials, by the names of restic's variables, such as `AWS_ACCESS_KEY_ID` and
   * `AWS_SECRET_ACCESS_KEY`.
   *
   * @default - none
   */
  readonly secrets?: Readonly<Record<string, Secret>>;

  /**
   * The backend's other variables, such as `AWS_DEFAULT_REGION`. Plans show them.
   *
   * @default - none
   */
  readonly environment?: Readonly<Record<string, string>>;

  /**
   * The private key that logs in to an `sftp:` repository. It must have no passphrase.
   *
   * @default - none, which only other repositories allow
   */
  readonly sshKey?: Secret;

  /**
   * The public key of an `sftp:` repository's server, such as `ssh-ed25519 AAAA…`.
   *
   * @default - none, which only other repositories allow
   */
  readonly sshHostKey?: string;

  /**
   * The time from one good backup to the next, from 15 minutes to 30 days. A backup is overdue after twice that.
   *
   * @default Duration.days(1)
   */
  readonly interval?: Duration;

  /**
   * For how many days the day's last snapshot is kept. All those of the last two days are kept too.
   *
   * @default 7
   */
  readonly keepDaily?: number;

  /** @default 4 */
  readonly keepWeekly?: number;

  /** @default 6 */
  readonly keepMonthly?: number;

  /**
   * `false` deletes no snapshot, as a repository needs that can only be appended to.
   *
   * @default true
   */
  readonly prune?: boolean;
}

export const DEFAULTS = { interval: Duration.days(1), keepDaily: 7, keepWeekly: 4, keepMonthly: 6 } as const;

const BACKEND_VARIABLE = /^((AWS|B2|AZURE|OS|ST|RESTIC_REST)_[A-Z0-9_]+|HTTPS?_PROXY)$/;
const SECRET_VARIABLE = /SECRET|PASSWORD|TOKEN|_KEY$|_SAS$/;
/** `USER:PASSWORD@`, where a password may have any character. SFTP's `USER@HOST:PATH` has its colon after the `@`. */
const LOGIN_IN_URL = /^((?:(?:sftp|s3|rest):)?(?:\w+:)?\/\/[^/:]*:|(?:sftp|s3|rest):(?!\w+:\/\/)[^/:@]*:).*@/s;

export function checkBackupProps(problems: Problems, props: BackupProps): void {
  checkRepository(problems, props);
  if (props.password === undefined) {
    problems.add(
      'password',
      undefined,
      'restic cannot do without',
      'Use Secret.fromEnv(name) or Secret.fromFile(path).',
    );
  }
  problems.secret('password', props.password, 'line');
  checkVariables(problems, props);
  checkSsh(problems, props);
  problems.duration('interval', props.interval, { min: Duration.minutes(15), max: Duration.days(30) });
  for (const prop of ['keepDaily', 'keepWeekly', 'keepMonthly'] as const) {
    problems.integer(prop, props[prop], { min: 0, max: 10_000 });
  }
  problems.oneOf('prune', props.prune, [true, false]);
}

function checkRepository(problems: Problems, { repository }: BackupProps): void {
  const refuse = (fault: string, remedy: string): void =>
    problems.add('repository', typeof repository === 'string' ? masked(repository) : repository, fault, remedy);
  if (
    typeof repository !== 'string' ||
    !(/^(\/|(sftp|s3|b2|azure|swift|rest):\S)/.test(repository) || isToken(repository))
  ) {
    refuse('is no repository', 'Start it with sftp:, s3:, b2:, azure:, swift: or rest:, or give an absolute path.');
  } else if (masked(repository) !== repository) {
    refuse('has a password that plans would show', 'Take it out, and give it in secrets, or log in with sshKey.');
  } else if (/^\/+(tmp|run|var\/+tmp|(opt|etc)\/+astro-cluster)(\/|$)|^\/+var\/+lib\/+astro-/.test(repository)) {
    refuse('is in a folder that gets emptied or replaced', 'Use another machine, or a folder where one is mounted.');
  } else {
    problems.line('repository', repository);
  }
}

function masked(url: string): string {
  return url.replace(LOGIN_IN_URL, '$1***@');
}

function checkVariables(problems: Problems, { environment = {}, secrets = {} }: BackupProps): void {
  for (const [prop, variables] of Object.entries({ environment, secrets })) {
    for (const name of Object.keys(variables).filter((each) => !BACKEND_VARIABLE.test(each))) {
      const remedy = 'Use HTTPS_PROXY, or a name that starts with AWS_, B2_, AZURE_, OS_, ST_ or RESTIC_REST_.';
      problems.add(prop, name, "is not the name of a backend's variable", remedy);
    }
  }
  for (const [name, secret] of Object.entries(secrets)) problems.secret(`secrets.${name}`, secret ?? '', 'line');
  for (const [name, value] of Object.entries(environment)) {
    if (name in secrets || SECRET_VARIABLE.test(name) || masked(String(value)) !== String(value)) {
      problems.add(`environment.${name}`, '***', 'plans would show', 'Give it in secrets alone, as a Secret.');
    } else {
      problems.line(`environment.${name}`, value ?? '');
    }
  }
}

function checkSsh(problems: Problems, { repository, sshKey, sshHostKey }: BackupProps): void {
  const isSftp = String(repository).startsWith('sftp:');
  if (!isSftp && !sshKey && !sshHostKey) return;
  if (!isSftp && !isToken(repository)) {
    const prop = sshKey ? 'sshKey' : 'sshHostKey';
    return problems.add(prop, '(set)', 'only an sftp: repository uses', 'Leave out sshKey and sshHostKey.');
  }
  if (!sshKey) problems.add('sshKey', undefined, 'leaves no way to log in', 'Give a private key as a Secret.');
  const key = problems.secret('sshKey', sshKey);
  if (key !== undefined && !/^\s*-----BEGIN [A-Z ]*PRIVATE KEY-----\s*$/m.test(key)) {
    const remedy = 'Give the key as ssh-keygen wrote it, with its line breaks, and not its .pub file.';
    problems.add('sshKey', sshKey, 'is no private key', remedy);
  }
  problems.matches(
    'sshHostKey',
    String(sshHostKey).includes('PRIVATE KEY') ? '(a private key)' : (sshHostKey ?? ''),
    /^\s*(ssh|ecdsa)-[\w-]+ [A-Za-z0-9+/]+=*( .*)?\s*$/,
    "Give the server's public key, such as the line in its /etc/ssh/ssh_host_ed25519_key.pub.",
  );
}
