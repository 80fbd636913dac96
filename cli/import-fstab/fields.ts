import { type FileSystemType, type FstabEntry, unescapeField } from '../../constructs/internal';
import { fieldsOfListing } from './mount-table';
import type { Notes } from './notes';

export interface SmbEntry extends FstabEntry {
  readonly type: FileSystemType;
}

const SMB_TYPE = /^(cifs|smb3|smbfs)$/i;
const SMB_SOURCE = /^["']?(\/\/|\\\\|smb:)/i;
const MOUNT_COMMAND = /^[\s$]*(sudo\s+)?mount(\.(cifs|smb3)|\s.*-t\s*(cifs|smb3))\s.*[/\\]{2}/;

/** Undefined for a line that is not about SMB, or that has errors. No message quotes the line: it may hold a password. */
export function readFields(line: string, notes: Notes): SmbEntry | undefined {
  if (MOUNT_COMMAND.test(line)) {
    notes.errors.push(
      'it is a mount command. Write the share, the mount point, the type and the options, as fstab has them.',
    );
    return undefined;
  }
  const fields = fieldsOfListing(line) ?? split(line, notes);
  const [source = '#', mountPoint = '', type = '', options = '', ...rest] = fields;
  if (source.startsWith('#') || !isAboutSmb(fields)) return undefined;

  const fault = faultOf(fields);
  if (fault !== undefined) {
    notes.errors.push(fault);
    return undefined;
  }
  if (type !== type.toLowerCase()) notes.findings.push('mount knows the type in lower case only.');
  if (rest[1] !== undefined && /^[1-9]/.test(rest[1])) {
    notes.findings.push('The last field asks for fsck, which a share does not have. A deploy writes 0.');
  }
  return {
    source: unescapeField(source),
    mountPoint: unescapeField(mountPoint),
    type: type.toLowerCase() === 'smb3' ? 'smb3' : 'cifs',
    // As in mount, a comma within double quotes does not end an option.
    options: unescapeField(options).match(/("[^"]*"|[^,])+/g) ?? [],
  };
}

function split(line: string, notes: Notes): string[] {
  const plain = line.trim().split(/[ \t]+/);
  const loose = line.replaceAll('\u200B', '').trim().split(/\s+/);
  const isSound = (fields: string[]): boolean => SMB_TYPE.test(fields[2] ?? '') && !faultOf(withoutComment(fields));
  const useLoose = isSound(loose) && (!isSound(plain) || /[^\S \t]|\u200B/.test(plain[3] ?? ''));
  if (useLoose) {
    notes.findings.push('It has no-break or invisible spaces, as text from a web page does. mount needs plain ones.');
  }
  return withoutComment(useLoose ? loose : plain);
}

function withoutComment(fields: string[]): string[] {
  const start = fields.findIndex((field, index) => index >= 3 && field.startsWith('#'));
  return start === -1 ? fields : fields.slice(0, start);
}

function isAboutSmb([source = '', ...others]: string[]): boolean {
  const [, type = '', options = ''] = others;
  if (SMB_TYPE.test(type)) return true;
  if (SMB_SOURCE.test(source)) return !/\br?bind\b/.test(options) && !/^(fuse|davfs)/.test(type);
  return /\//.test(source) && others.some((field) => SMB_TYPE.test(field));
}

function faultOf(fields: string[]): string | undefined {
  const typeAt = fields.findIndex((field) => SMB_TYPE.test(field));
  const [source = '', mountPoint = '', type = '', , ...rest] = fields;
  if (unescapeField(source + mountPoint).includes('\uFFFD') || fields.join().includes('\uFFFD')) {
    return 'it is not UTF-8 text. Convert the file, for example with: iconv -f windows-1252 -t utf-8 FILE';
  }
  if (typeAt > 2 && !SMB_TYPE.test(type)) {
    return 'the share or the mount point has a space, which ends a field even in quotes. Write it as \\040.';
  }
  if (fields.length < 3 || (typeAt !== -1 && typeAt < 2 && !SMB_TYPE.test(type))) {
    return 'a field is missing. Write the share, the mount point, the type and the options on one line.';
  }
  if (/^smbfs$/i.test(type)) return 'Linux no longer has the type smbfs. Write cifs.';
  if (!SMB_TYPE.test(type) && type !== 'auto') return 'the third field is not a type for a share. Write cifs or smb3.';
  if (/^["']/.test(source) || /^["']/.test(mountPoint)) return 'fstab has no quoting. Leave the quotes out.';
  if (rest.length > 2 || rest.some((field) => !/^\d+$/.test(field))) {
    return 'the options have a space, or more than two numbers follow them. Join options by commas alone, and write a space in a value as \\040.';
  }
  return undefined;
}
