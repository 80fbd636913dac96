// Parses the configuration of nginx, Caddy and Apache into one kind of tree.
import { Unreadable } from './judge';

export interface Statement {
  readonly name: string;
  readonly args: readonly string[];
  readonly line: number;
  readonly block?: readonly Statement[];
}

const QUOTED = String.raw`"(?:\\[^]|[^"\\])*"`;
/** Templates have `${NAME}` and `{{ name }}`. */
const NGINX_WORD = String.raw`(?!["'])(?:\\[^]|\$\{[^{}\n]*\}|\{\{[^{}\n]*\}\}|[^\s{};])+`;
const NGINX_TOKEN = new RegExp(String.raw`\s+|#.*|${QUOTED}|'(?:\\[^]|[^'\\])*'|${NGINX_WORD}|[{};]`, 'y');
const LINE_TOKEN = new RegExp(String.raw`\n|[^\S\n]+|\\\n|#.*|${QUOTED}|\`[^\`]*\`|(?!["\`])\S+`, 'y');

/** With `onlyFirst`, what follows the first statement is not read. */
export function parseNginx(text: string, onlyFirst: boolean = false): Statement[] {
  const tree = new Tree();
  for (const { token, line } of tokensOf(text, NGINX_TOKEN)) {
    if (token === ';') tree.end();
    else if (token === '{') tree.open(line);
    else if (token === '}') tree.close(line);
    else if (!/^[\s#]/.test(token)) tree.add(token, line);
    if (onlyFirst && tree.isWhole) break;
  }
  return tree.finish();
}

export function parseCaddy(text: string): Statement[] {
  const tree = new Tree();
  for (const { token, line } of tokensOf(`${text}\n`, LINE_TOKEN)) {
    if (token === '\n') tree.end();
    else if (token === '{') tree.open(line);
    else if (token === '}') tree.end().close(line);
    else if (isWord(token)) tree.add(token, line);
  }
  return tree.finish();
}

export function parseApache(text: string): Statement[] {
  const tree = new Tree();
  // A section's brackets become words of their own.
  const spaced = `${text}\n`.replace(/^[ \t]*<(\/?)(.*)>[ \t]*$/gm, (_, slash: string, inside: string) =>
    slash ? '</>' : `${inside} <>`,
  );
  for (const { token, line } of tokensOf(spaced, LINE_TOKEN)) {
    if (token === '\n') tree.end();
    else if (token === '<>') tree.open(line);
    else if (token === '</>') tree.close(line);
    else if (isWord(token)) tree.add(token, line);
  }
  return tree.finish();
}

/** How a doubt names a statement. A name that is not a plain word may be a stray password. */
export function placeOf({ line, name }: Statement): string {
  return /^[@\w.-]{1,40}$/.test(name) ? `${name} in line ${line}` : `line ${line}`;
}

function isWord(token: string): boolean {
  return !/^(\s|#|\\\n)/.test(token);
}

function* tokensOf(text: string, pattern: RegExp): Generator<{ token: string; line: number }> {
  for (let [at, line] = [0, 1]; at < text.length;) {
    pattern.lastIndex = at;
    const [token] = pattern.exec(text) ?? [];
    if (!token) throw new Unreadable(`a quote in line ${line} is not closed`);
    yield { token, line };
    at += token.length;
    line += token.split('\n').length - 1;
  }
}

class Tree {
  private readonly top: Statement[] = [];
  private readonly opened: { line: number; block: Statement[] }[] = [];
  private words: string[] = [];
  private line = 0;

  get isWhole(): boolean {
    return this.top.length > 0 && this.opened.length === 0;
  }

  add(token: string, line: number): void {
    if (this.words.length === 0) this.line = line;
    this.words.push(
      /^["'`]/.test(token) && token.at(-1) === token[0] ? token.slice(1, -1).replace(/\\(["'])/g, '$1') : token,
    );
  }

  end(): this {
    if (this.words.length > 0) this.place({});
    return this;
  }

  open(line: number): void {
    const block: Statement[] = [];
    if (this.words.length === 0) this.line = line;
    this.place({ block });
    this.opened.push({ line, block });
  }

  close(line: number): void {
    this.requireEnded();
    if (!this.opened.pop()) throw new Unreadable(`line ${line} closes no block`);
  }

  finish(): Statement[] {
    this.requireEnded();
    const [unclosed] = this.opened;
    if (unclosed) throw new Unreadable(`the block in line ${unclosed.line} is not closed`);
    return this.top;
  }

  private place(more: Pick<Statement, 'block'>): void {
    const [name = '', ...args] = this.words;
    (this.opened.at(-1)?.block ?? this.top).push({ name, args, line: this.line, ...more });
    this.words = [];
  }

  private requireEnded(): void {
    if (this.words.length > 0) throw new Unreadable(`the statement in line ${this.line} does not end`);
  }
}
