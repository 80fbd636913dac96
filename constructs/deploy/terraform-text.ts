import { mapAroundTokens } from '../../common/tokens';

// A run of `$` or `%` that would open a template, by itself or together with a token that follows; and a leading
// byte-order mark, which Terraform would drop. The look behind keeps a long run from taking quadratic time.
const NOT_LITERAL = /(?<![$%])[$%]+(?=\{|$)|^\uFEFF/g;

/** Makes Terraform read text literally, and leaves the tokens in it to be resolved. */
export function literal(text: string): string {
  return mapAroundTokens(text, (piece) => piece.replace(NOT_LITERAL, (signs) => `\${"${signs}"}`));
}

export function literalMap(map: Readonly<Record<string, string>>): Record<string, string> {
  return Object.fromEntries(Object.entries(map).map(([key, value]) => [literal(key), literal(value)]));
}
