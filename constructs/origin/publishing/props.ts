import { createHash } from 'node:crypto';
import { isToken } from '../../core/tokens';
import { Duration } from '../../core/duration';
import type { Problems } from '../../core/problems';
import type { Secret } from '../../core/secret';
import { Size } from '../../core/size';
import type { Certificate } from '../../tls/certificate';
import { checkVariables } from '../variables';

export interface PreviewProps {
  /**
   * A preview is served at `NAME.` under this, so point `*.DOMAIN` at the cluster. Choose one that none of your cookies
   * is set for, such as `example-previews.net`.
   */
  readonly domain: string;

  /** What a browser must give, with any user name. */
  readonly password: Secret;

  /**
   * One for `*.DOMAIN`. `false` serves the previews over HTTP alone.
   *
   * @default - the cluster's
   */
  readonly certificate?: Certificate | false;

  /**
   * Public SSH keys that can make and remove previews and read their logs, and nothing else.
   *
   * @default - only the origin's `publishers`
   */
  readonly publishers?: readonly string[];

  /**
   * Variables of a preview's server. It gets none of production's.
   *
   * @default - none
   */
  readonly environment?: Readonly<Record<string, string>>;

  /**
   * The same, for secrets. Whoever can make a preview can read them.
   *
   * @default - none
   */
  readonly secrets?: Readonly<Record<string, Secret>>;

  /**
   * Variables of a preview's build.
   *
   * @default - the origin's `buildEnvironment`
   */
  readonly buildEnvironment?: Readonly<Record<string, string>>;

  /**
   * The most that one preview may take, with all that it writes.
   *
   * @default Size.mebibytes(512)
   */
  readonly memory?: Size;

  /**
   * How long after its last publish a preview is removed.
   *
   * @default Duration.days(14)
   */
  readonly lifetime?: Duration;

  /**
   * How many there may be at once.
   *
   * @default 10
   */
  readonly limit?: number;
}

export const PREVIEW_DEFAULTS = {
  memory: Size.mebibytes(512),
  lifetime: Duration.days(14),
  limit: 10,
} as const satisfies Partial<PreviewProps>;

export interface PublishingProps {
  readonly project?: string;
  readonly publishers?: readonly string[];
  readonly previews?: PreviewProps;
}

export interface PublishingKey {
  /** What the host knows it by. */
  readonly id: string;
  readonly role: 'publisher' | 'previewer';

  /** Its type and its bytes, with no options. */
  readonly text: string;

  /** For the list of releases: its comment, in letters that are safe anywhere. */
  readonly name: string;
}

const KEY = /^((?:ssh|ecdsa|sk)-[\w@.-]+)[ \t]+(AAAA[A-Za-z0-9+/]+=*)(?:[ \t]+(.*))?$/;
const MAX_KEYS = 200;
const MAX_NAME_LENGTH = 60;

export function keysOf({ publishers = [], previews }: PublishingProps): PublishingKey[] {
  const read = (role: PublishingKey['role']) => (line: string) => {
    const [, type, bytes = '', comment = ''] = KEY.exec(line.trim()) ?? [];
    const id = createHash('sha256').update(bytes).digest('hex').slice(0, 16);
    const name = comment.replace(/[^A-Za-z0-9.+-]+/g, '-').slice(0, MAX_NAME_LENGTH);
    return { id, role, text: `${type} ${bytes}`, name: name || id };
  };
  return [...publishers.map(read('publisher')), ...(previews?.publishers ?? []).map(read('previewer'))];
}

export function checkPublishing(problems: Problems, props: PublishingProps): void {
  const { project, publishers = [], previews } = props;
  const before = problems.messages.length;
  checkKeys(problems, 'publishers', publishers);
  checkKeys(problems, 'previews.publishers', previews?.publishers ?? []);
  if (previews) checkPreviews(problems.within('previews'), previews);
  if (problems.messages.length > before) return;

  const keys = keysOf(props);
  const twice = keys.find(({ id }, at) => keys.findIndex((other) => other.id === id) < at);
  if (twice)
    problems.add('a publishing key', twice.name, 'is listed twice', 'List it once. A publisher can make previews too.');
  if (project === undefined && publishers.length === 0) {
    problems.add('project', project, 'leaves the site empty', "Give the Astro project's folder, or list publishers.");
  } else if (previews && keys.length === 0) {
    problems.add(
      'previews.publishers',
      [],
      'leaves nobody to make a preview',
      'List a public key here or in publishers.',
    );
  }
}

function checkKeys(problems: Problems, prop: string, keys: readonly unknown[]): void {
  if (!Array.isArray(keys) || keys.length > MAX_KEYS)
    return problems.add(
      prop,
      '(hidden)',
      `is not a list of up to ${MAX_KEYS} keys`,
      "Write ['ssh-ed25519 AAAAC3Nz…'].",
    );
  for (const key of keys as unknown[]) {
    const entry = `an entry of ${prop}`;
    if (isToken(key)) problems.add(entry, '(a token)', 'synth must know', 'Use plain text.');
    else if (String(key).includes('PRIVATE KEY'))
      problems.add(entry, '(hidden)', 'is a private key', 'Give the public one, from the .pub file.');
    else if (typeof key !== 'string' || !isWholeKey(key))
      problems.add(entry, key, 'is not one public SSH key', "Give the text of its .pub file, 'ssh-ed25519 AAAAC3Nz…'.");
  }
}

/** Its bytes are fields that each start with their length, and the first is its type. */
function isWholeKey(line: string): boolean {
  const [, type, text = ''] = KEY.exec(line.trim()) ?? [];
  const bytes = Buffer.from(text, 'base64');
  const fields: string[] = [];
  let at = 0;
  while (at + 4 <= bytes.length) fields.push(bytes.toString('latin1', at + 4, (at += 4 + bytes.readUInt32BE(at))));
  return at === bytes.length && fields.length > 1 && fields[0] === type && !type?.includes('-cert-');
}

function checkPreviews(problems: Problems, previews: PreviewProps): void {
  const remedy = 'Give the name that previews go under, such as previews.example.net, with no *.';
  if (isToken(previews.domain)) problems.add('domain', '(a token)', 'synth must know', 'Use plain text.');
  else problems.matches('domain', previews.domain ?? '', /^[^*\s]+\.[^*\s]+$/, remedy);
  problems.secret('password', previews.password ?? '', 'line');
  problems.size('memory', previews.memory, { min: Size.mebibytes(64) });
  problems.duration('lifetime', previews.lifetime, { min: Duration.minutes(1), max: Duration.days(365) });
  problems.knownInteger('limit', previews.limit, { min: 1, max: 100 });
  checkVariables(problems, previews, 'environment', 'secrets');
  checkVariables(problems, previews, 'buildEnvironment', 'buildSecrets');
}
