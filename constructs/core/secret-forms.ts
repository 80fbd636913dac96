// How a secret's bytes become its value. Keep in step with workstation/secrets.sh, which does the same at apply.
// A form changes only text that its user could not take as it is, so a secret that works keeps its fingerprint.
import { decodeText } from '../../common/text-file';

/** What a secret is used as. */
export type SecretForm = 'text' | 'line' | 'keytab' | 'private-key';

export const KEYTAB_MAGIC = '\x05\x02';

const KEY_BLOCK = /(-----BEGIN [A-Z ]*PRIVATE KEY-----)([^-]*)(-----END [A-Z ]*PRIVATE KEY-----)/;
const BLANKS = '[^\\n!-~]*';
/** OpenSSL wants each marker on a line of its own, and no blank line once the key has begun. */
const READABLE_KEY_BLOCK = new RegExp(
  `(^|\\n|\\uFEFF)-----BEGIN [A-Z ]*PRIVATE KEY-----${BLANKS}\\n(${BLANKS}\\n)?` +
    `(${BLANKS}[A-Za-z0-9+/=][^\\n-]*\\n)+-----END [A-Z ]*PRIVATE KEY-----${BLANKS}(\\n|$)`,
);

export function fileToText(bytes: Buffer, form: SecretForm): string {
  if (form === 'keytab' && bytes.toString('latin1', 0, 2) === KEYTAB_MAGIC) return bytes.toString('base64');
  return decodeText(bytes).replace(/\r?\n$/, '');
}

export function textToValue(text: string, form: SecretForm): string {
  if (form === 'line') return withoutBlankLines(text);
  return form === 'private-key' ? readableKey(text) : text;
}

/** Spaces on the line itself stay. */
function withoutBlankLines(text: string): string {
  return text.replace(/^[ \t\r\n]*[\r\n]/, '').replace(/[\r\n][ \t\r\n]*$/, '');
}

/** For a key that was indented, joined to a certificate, or put on one line with spaces or `\n` for its line breaks. */
function readableKey(text: string): string {
  const [, begin, body, end] = KEY_BLOCK.exec(text) ?? [];
  if (body === undefined || READABLE_KEY_BLOCK.test(text)) return text;
  const lines = body.replace(/\\[rn]|[^A-Za-z0-9+/=]/g, '').match(/.{1,64}/g) ?? [];
  return [begin, ...lines, end].join('\n');
}
