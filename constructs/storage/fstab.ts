/** One line of fstab. */
export interface FstabEntry {
  readonly source: string;
  readonly mountPoint: string;
  readonly type: string;
  readonly options: readonly string[];
}

export function formatFstabEntry({ source, mountPoint, type, options }: FstabEntry): string {
  return `${[source, mountPoint, type, options.join(',')].map(escapeField).join(' ')} 0 0`;
}

/** Undoes the octal escapes of a field, which stand for bytes. */
export function unescapeField(field: string): string {
  return field.replace(/(\\[0-3][0-7]{2})+/g, (escapes) => {
    const bytes = escapes.split('\\').slice(1);
    return Buffer.from(bytes.map((octal) => parseInt(octal, 8))).toString();
  });
}

function escapeField(field: string): string {
  return field.replace(/[ \t\n\\]/g, (character) => `\\${character.charCodeAt(0).toString(8).padStart(3, '0')}`);
}
