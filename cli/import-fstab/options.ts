import {
  guessSpelling,
  type MountOptions,
  NOT_OFFERED,
  type OptionName,
  OPTIONS,
  REPLACED,
  type Spelling,
  SPELLINGS,
  takesValue,
} from '../../constructs/internal';
import { type Login, readLoginOption } from './login';
import { KERNEL_DEFAULT } from './mount-table';
import type { Notes } from './notes';

/** Words that mount takes, and that mean nothing for a share or have no prop. */
const LEFT_OUT =
  /^(x-.*|comment|(fs|def|root)?context|(no)?(owner|group|mand|atime|relatime|strictatime|lazytime|iversion)|(a|dir)?sync|diratime|sloppy|silent|loud|nobootwait|seclabel|(no)?symfollow|u?helper|unc|prefixpath|ver)$/i;

const SAME_AS: ReadonlyMap<string, string> = new Map([
  ['noac', 'actimeo=0'],
  ['comment=systemd.automount', 'x-systemd.automount'],
]);

/** Options that reset others which came before them. */
const UNDOES: Partial<Record<OptionName, readonly OptionName[]>> = {
  sec: ['sign'],
  actimeo: ['acregmax', 'acdirmax'],
  user: ['noexec', 'nosuid', 'nodev'],
  users: ['noexec', 'nosuid', 'nodev'],
};

/** Reads options from left to right, as mount and the kernel do. */
export class OptionReader {
  readonly login: Login = {};
  private metPassword = false;
  private readonly values = new Map<OptionName, unknown>();

  constructor(
    words: readonly string[],
    private readonly notes: Notes,
  ) {
    for (const [index, word] of words.entries()) {
      this.read(SAME_AS.get(word) ?? word, index + 1);
      // A password counts even if the option's name is misspelled.
      this.metPassword ||= this.login.password !== undefined || /^(pas|pw)\w*[=:]/i.test(word);
    }
    this.dropIgnored();
    const defaults = words.filter((word) => KERNEL_DEFAULT.test(word));
    if (defaults.length > 0) {
      notes.findings.push(
        `Left out, as recent kernels choose them and older ones refuse them: ${defaults.join(', ')}.`,
      );
    }
  }

  get options(): MountOptions {
    return Object.fromEntries(
      [...OPTIONS.keys()].flatMap((name) => (this.values.has(name) ? [[name, this.values.get(name)]] : [])),
    );
  }

  private read(text: string, position: number): void {
    const [, written = '', quoted] = /^([^=]*)(?:=(.*))?$/s.exec(text) ?? [];
    const word = written.toLowerCase();
    const value = quoted?.replace(/^"(.*)"$/s, '$1');
    if (word === 'defaults' || KERNEL_DEFAULT.test(text) || readLoginOption(this.login, word, value, this.notes))
      return;

    const spelling = SPELLINGS.get(word);
    const replacement = REPLACED.get(`${word}=${value}`) ?? REPLACED.get(word);
    if (spelling === undefined && (LEFT_OUT.test(word) || NOT_OFFERED.includes(word))) {
      const shown = this.mayBePassword(word) && !replacement ? `Option ${position}` : word;
      this.notes.findings.push(`${shown} is left out. ${replacement ?? 'CifsMount has no such option.'}`);
    } else if (replacement !== undefined) {
      this.notes.errors.push(`the kernel refuses ${spelling ? `${word}=${value}` : word}. ${replacement}`);
    } else if (spelling === undefined) {
      this.notes.errors.push(this.describeUnknown(word, position));
    } else {
      if (word !== written) this.notes.findings.push(`The kernel knows ${word} in lower case only.`);
      this.readKnown(spelling, value);
    }
  }

  private readKnown({ name, option, on }: Spelling, text: string | undefined): void {
    if (!takesValue(option)) {
      if (text === undefined) this.set(name, on);
      else this.notes.errors.push(`${name} takes no value.`);
      return;
    }
    const isDecimalMode = name.endsWith('_mode') && /^[1-7][0-7]{2,3}$/.test(text ?? '');
    if (isDecimalMode) this.notes.findings.push(`Without a leading 0, ${name} is read as decimal. The import adds it.`);

    const value = option.type.parse(`${isDecimalMode ? '0' : ''}${text ?? ''}`);
    if (value === undefined) this.notes.errors.push(`${name} needs a value: ${option.type.description}.`);
    else if (!option.repeats) this.set(name, value);
    else this.values.set(name, [this.values.get(name) ?? [], value].flat());
  }

  private set(name: OptionName, value: unknown): void {
    if (this.values.has(name) && JSON.stringify(this.values.get(name)) !== JSON.stringify(value)) {
      this.notes.findings.push(`${name} is set twice, and the last one counts.`);
    }
    for (const undone of (value === false ? undefined : UNDOES[name]) ?? []) {
      if (this.values.delete(undone)) this.notes.findings.push(`${name} overrides the ${undone} setting before it.`);
    }
    this.values.set(name, value);
  }

  /** Drops the options that the kernel ignores, since synth would refuse them. */
  private dropIgnored(): void {
    const drop = (name: OptionName, reason: string): void => {
      this.values.delete(name);
      this.notes.findings.push(`${name} is left out: it does nothing ${reason}.`);
    };
    for (const [name, { needs }] of OPTIONS) {
      if (needs && this.values.get(name) && !this.values.has(needs as OptionName)) drop(name, `without ${needs}`);
    }
    if (this.values.get('sfu') && this.values.get('mfsymlinks')) drop('mfsymlinks', 'beside sfu');
  }

  private describeUnknown(word: string, position: number): string {
    const guess = guessSpelling(word);
    if (guess) return `option ${position} is misspelled. See ${guess.name} in docs/mount-options.md.`;
    if (!this.mayBePassword(word)) return `${word} is an unknown option, which the kernel refuses.`;
    const hint = this.metPassword ? ' If the password has a comma, it needs a credentials file.' : '';
    return `option ${position} is an unknown option, which the kernel refuses.${hint}`;
  }

  /** A comma cuts a password into pieces that look like options. */
  private mayBePassword(word: string): boolean {
    return this.metPassword || !/^[a-z_][a-z_.-]*$/.test(word);
  }
}
