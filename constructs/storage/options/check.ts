import type { Problems } from '../../core/problems';
import { type Dialect, DIALECTS, type Option, takesValue } from './option';
import { guessSpelling } from './spellings';
import { type MountOptions, type OptionName, OPTIONS, REPLACED } from './table';

export const FILE_SYSTEM_TYPES = ['cifs', 'smb3'] as const;
export type FileSystemType = (typeof FILE_SYSTEM_TYPES)[number];

/** Reports what the kernel would refuse or silently ignore. */
export function checkOptions(problems: Problems, options: MountOptions, type: FileSystemType): void {
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined) continue;
    const option = OPTIONS.get(name as OptionName);
    if (option === undefined) {
      // The value is left out, since it may be a password under a name that we do not know.
      problems.add(name, '(set)', 'is not an option', REPLACED.get(name) ?? suggest(name));
      continue;
    }
    checkValue(problems, name, option, value);
    if (value !== false) checkCompany(problems, name as OptionName, option, options);
  }

  if (type === 'smb3' && !reaches(options, '2.1')) {
    problems.add('vers', options.vers, 'the type smb3 does not speak', "Use vers: '3', or the type cifs.");
  }
  if (options.nounix === false && ['2.0', '2.1', '3.0', '3.0.2'].includes(options.vers ?? '')) {
    const fault = `asks for Unix extensions that SMB ${options.vers} lacks`;
    problems.add('nounix', false, fault, "Use vers: '3.1.1', or leave nounix out.");
  }
  if (options.multichannel === false && (options.max_channels ?? 1) > 1) {
    problems.add('max_channels', options.max_channels, 'conflicts with multichannel: false', 'Keep one of the two.');
  }
}

/** Whether the options allow the dialect or a later one. */
export function reaches({ vers }: MountOptions, dialect: Dialect): boolean {
  const position = DIALECTS.findIndex((known) => known === vers);
  return position === -1 || position >= DIALECTS.indexOf(dialect);
}

function checkValue(problems: Problems, name: string, option: Option, value: unknown): void {
  const replacement = typeof value === 'string' && REPLACED.get(`${name}=${value}`);
  if (replacement) {
    problems.add(name, value, 'the kernel refuses', replacement);
  } else if (!takesValue(option)) {
    problems.oneOf(name, value, [true, false]);
    if (value === false && option.always) problems.add(name, value, 'cannot be', `Leave it on: ${option.always}.`);
  } else if (!option.repeats) {
    option.type.check(problems, name, value);
  } else if (Array.isArray(value)) {
    for (const entry of value) option.type.check(problems, name, entry);
  } else {
    problems.add(name, value, 'is not a list', 'Put it in [ ].');
  }
}

function checkCompany(problems: Problems, name: OptionName, option: Option, options: MountOptions): void {
  const value = options[name];
  if (option.dialect && !reaches(options, option.dialect)) {
    const fault = `needs SMB ${option.dialect} or later, and vers is ${options.vers}`;
    problems.add(name, value, fault, `Raise vers, or leave ${name} out.`);
  }
  for (const other of option.conflicts ?? []) {
    if (options[other as OptionName]) problems.add(name, value, `conflicts with ${other}`, 'Keep one of the two.');
  }
  if (option.needs && options[option.needs as OptionName] === undefined) {
    problems.add(name, value, `does nothing without ${option.needs}`, `Set ${option.needs}, or leave ${name} out.`);
  }
}

function suggest(word: string): string {
  const spelling = guessSpelling(word);
  if (spelling === undefined) return 'See docs/mount-options.md for the list.';
  return takesValue(spelling.option) ? `Write ${spelling.name}.` : `Write ${spelling.name}: ${spelling.on}.`;
}
