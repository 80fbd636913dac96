// How cdktf marks a token within a string, with the characters that it allows in a token's key.
const TOKEN = /(\$\{TfToken\[[\w.:-]+\]\})/g;

/** Changes the text around the tokens, piece by piece, and leaves the tokens to be resolved. */
export function mapAroundTokens(text: string, change: (piece: string) => string): string {
  return text
    .split(TOKEN)
    .map((piece, index) => (index % 2 === 1 ? piece : change(piece)))
    .join('');
}

/** The text with a stand-in for each token. */
export function replaceTokens(text: string, standIn: string): string {
  return text.replace(TOKEN, () => standIn);
}

export function tokensIn(text: string): string[] {
  return text.match(TOKEN) ?? [];
}
