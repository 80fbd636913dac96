// How cdktf marks a token within a string.
const TOKEN = /(\$\{TfToken\[[\w.:-]+\]\})/;
// A run of `$` or `%` that would open a template, by itself or together with a token that follows.
const TEMPLATE_OPENER = /[$%]+(?=\{|$)/g;

/** Makes Terraform read text literally, and leaves the tokens in it to be resolved. */
export function literal(text: string): string {
  return text
    .split(TOKEN)
    .map((piece, index) => (index % 2 === 1 ? piece : piece.replace(TEMPLATE_OPENER, (signs) => `\${"${signs}"}`)))
    .join('');
}

export function literalMap(map: Readonly<Record<string, string>>): Record<string, string> {
  return Object.fromEntries(Object.entries(map).map(([key, value]) => [literal(key), literal(value)]));
}
