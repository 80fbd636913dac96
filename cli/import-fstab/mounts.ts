import { posix } from 'node:path';
import { textOf } from '../../common/text-file';
import {
  checkOptions,
  checkUnc,
  type FileSystemType,
  type MountOptions,
  parseUnc,
  Problems,
  type Unc,
} from '../../constructs/internal';
import { readFields, type SmbEntry } from './fields';
import { findingsOf } from './findings';
import { type Login, withHostKeytab } from './login';
import { mountTableFindings } from './mount-table';
import { Notes } from './notes';
import { OptionReader } from './options';

export interface ImportedMount {
  readonly line: number;
  readonly unc: Unc;
  readonly mountPoint: string;
  readonly type: FileSystemType;
  readonly login: Login;
  readonly options: MountOptions;
  readonly findings: readonly string[];
}

export interface Import {
  readonly mounts: ImportedMount[];
  readonly errors: { readonly line: number; readonly cause: string }[];
}

/** Reads the SMB lines of an fstab. A line that cannot work gives errors and no mount. */
export function importFstab(file: Buffer): Import {
  const result: Import = { mounts: [], errors: [] };
  const linesByMountPoint = new Map<string, number>();
  const lines = textOf(file, 'the fstab').split(/\r\n?|\n/);
  for (const [index, text] of lines.entries()) {
    const line = index + 1;
    const notes = new Notes();
    const entry = readFields(text, notes);
    const mount = entry && readMount(entry, line, notes);
    result.errors.push(...notes.errors.map((cause) => ({ line, cause })));
    if (mount === undefined) continue;

    const earlier = linesByMountPoint.get(mount.mountPoint);
    if (earlier) notes.findings.push(`Line ${earlier} has the same mount point. Keep one of the two.`);
    else linesByMountPoint.set(mount.mountPoint, line);
    result.mounts.push(mount);
  }
  return result;
}

function readMount(entry: SmbEntry, line: number, notes: Notes): ImportedMount | undefined {
  const written = new OptionReader(entry.options, notes);
  const { login, options } = withHostKeytab(written.login, written.options, notes);
  const mountPoint = posix.normalize(entry.mountPoint).replace(/(?<=.)\/$/, '');
  const problems = new Problems(notes.errors);
  checkUnc(problems, 'the share', entry.source.normalize('NFC'));
  if (!mountPoint.startsWith('/')) notes.errors.push('the mount point is not an absolute path.');
  checkOptions(problems, options, entry.type);
  if (notes.errors.length > 0) return undefined;

  if (entry.source !== entry.source.normalize('NFC')) {
    notes.findings.push("Synth will refuse the share's name: its accents are separate characters. Type it again.");
  }
  const unc = parseUnc(entry.source);
  notes.findings.push(...mountTableFindings(entry.options), ...findingsOf(unc, mountPoint, options, login));
  return { line, unc, mountPoint, type: entry.type, login, options, findings: notes.findings };
}
