import { createHash, scryptSync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { decodeText } from '../../common/text-file';
import { expandHome } from './local-path';

/** What a secret is used as. A `line` loses the blank lines around it, and a binary `keytab` becomes base64. */
export type SecretForm = 'text' | 'line' | 'keytab';

export const KEYTAB_MAGIC = '\x05\x02';

export interface SecretOptions {
  /**
   * A label that you change whenever you change the value. With one, only `apply` needs the value.
   *
   * @default - synth reads the value, and notices a change by a salted scrypt fingerprint
   */
  readonly version?: string;
}

const FINGERPRINT_BYTES = 12;
// The fingerprint is stored in plans and state, so each guess at the value must be costly.
const SCRYPT_COST = { N: 2 ** 15, r: 8, p: 1, maxmem: 64 * 1024 ** 2 };
const fingerprints = new Map<string, string>();

/** Says where a password or key is found when Terraform applies. It never holds the value. */
export class Secret {
  /**
   * The paths given to `fromFile`. Builds leave these files out, in case they lie in the project's folder.
   *
   * @internal
   */
  static readonly files = new Set<string>();

  /** The value of an environment variable. */
  static fromEnv(name: string, options: SecretOptions = {}): Secret {
    return new Secret('env', name, options.version);
  }

  /**
   * The text of a file, less the final line ending. It is UTF-8, or UTF-16 with a byte-order mark.
   * The path is absolute, starts with `~/`, or is relative to the folder of `cdktf.json`.
   */
  static fromFile(path: string, options: SecretOptions = {}): Secret {
    if (typeof path === 'string') Secret.files.add(path);
    return new Secret('file', path, options.version);
  }

  private constructor(
    readonly kind: 'env' | 'file',
    readonly location: string,
    readonly version: string | undefined,
    private readonly form: SecretForm = 'text',
  ) {}

  /**
   * The same secret, read in that form.
   *
   * @internal
   */
  as(form: SecretForm): Secret {
    return new Secret(this.kind, this.location, this.version, form);
  }

  /**
   * The argument of `read_secret` in secrets.sh.
   *
   * @internal
   */
  get reference(): string {
    return `${this.form === 'text' ? '' : `${this.form} `}${this.kind} ${this.location}`;
  }

  /**
   * The value, or undefined where it is empty or not to be had. Apply has no Node.js, so secrets.sh reads it again.
   *
   * @internal
   */
  read(): string | undefined {
    const text = (this.kind === 'env' ? process.env[this.location] : this.readFile()) ?? '';
    const value = this.form === 'line' ? text.replace(/^[ \t\r\n]*[\r\n]|[\r\n][ \t\r\n]*$/g, '') : text;
    return value || undefined;
  }

  /**
   * Changes when the value does. The same on every machine, so that an unchanged secret gives an empty plan.
   *
   * @internal
   */
  fingerprint(salt: string): string {
    const fullSalt = JSON.stringify(['cdktf-astro-cluster', salt, this.kind, this.location]);
    if (this.version !== undefined) return sha256(fullSalt + this.version).slice(0, FINGERPRINT_BYTES * 2);

    const value = this.read() ?? '';
    const cacheKey = sha256(fullSalt + value);
    const fingerprint =
      fingerprints.get(cacheKey) ?? scryptSync(value, fullSalt, FINGERPRINT_BYTES, SCRYPT_COST).toString('hex');
    fingerprints.set(cacheKey, fingerprint);
    return fingerprint;
  }

  toString(): string {
    return `Secret.${this.kind === 'env' ? 'fromEnv' : 'fromFile'}(${JSON.stringify(this.location)})`;
  }

  private readFile(): string | undefined {
    let bytes: Buffer;
    try {
      bytes = readFileSync(expandHome(this.location));
    } catch {
      return undefined;
    }
    if (this.form === 'keytab' && bytes.toString('latin1', 0, 2) === KEYTAB_MAGIC) return bytes.toString('base64');
    return decodeText(bytes).replace(/\r?\n$/, '');
  }
}

function sha256(text: string): string {
  return createHash('sha256').update(text).digest('hex');
}
