import { mapAroundTokens } from '../core/tokens';
import { type Argument, braced, type Comment, type Config, type Directive } from './tree';

export interface SerializeOptions {
  /** The variable, such as `$dollar`, that `dollarVariable` defines. Needed only if a literal has a `$`. */
  readonly dollar?: string;
}

const INDENT = '  ';
const BARE_WORD = /^[\w$@%&*+,./:=?^|~![\]-]+$/;
const ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t', '"': '\\"', '\\': '\\\\' };
// nginx keeps a backslash that starts no escape, so those of a regular expression can stay readable.
const NEEDS_ESCAPE = /["\n\r\t]|\\(?=["'\\nrt\n\r\t$]|$)/g;

/** The text of an nginx configuration file. Terraform tokens pass through unchanged. */
export function serialize(config: Config, options: SerializeOptions = {}): string {
  return lines(config, '', options).join('\n') + '\n';
}

function lines(config: Config, indent: string, options: SerializeOptions): string[] {
  const nodes = flatten(config);
  return nodes.flatMap((node, index) => {
    const text = 'comment' in node ? commentLines(node, indent) : directiveLines(node, indent, options);
    return startsParagraph(node, nodes[index - 1]) ? ['', ...text] : text;
  });
}

function flatten(config: Config): (Directive | Comment)[] {
  return config.flatMap((node) => (!node ? [] : 'name' in node || 'comment' in node ? node : flatten(node)));
}

function startsParagraph(node: Directive | Comment, previous: Directive | Comment | undefined): boolean {
  if (previous === undefined || 'comment' in previous) return false;
  return 'comment' in node || node.children !== undefined || previous.children !== undefined;
}

function commentLines({ comment }: Comment, indent: string): string[] {
  return comment.split(/\r\n?|\n/).map((line) => `${indent}# ${line}`.trimEnd());
}

function directiveLines({ name, args, children }: Directive, indent: string, options: SerializeOptions): string[] {
  const words = args.map((argument) => quote(textOf(argument, options)));
  const isCondition = name === 'if' && children !== undefined;
  const head = indent + [quote(name), ...(isCondition ? [`(${words.join(' ')})`] : words)].join(' ');
  return children ? [`${head} {`, ...lines(children, indent + INDENT, options), `${indent}}`] : [`${head};`];
}

function textOf(argument: Argument, { dollar }: SerializeOptions): string {
  if (typeof argument !== 'object' || !('literal' in argument)) return argument.toString();
  return mapAroundTokens(argument.literal, (piece) => {
    if (!piece.includes('$')) return piece;
    if (dollar === undefined) throw new Error(`Writing ${argument.literal} for nginx needs the dollar option.`);
    return piece.split('$').join(braced(dollar));
  });
}

function quote(text: string): string {
  return BARE_WORD.test(text) ? text : `"${text.replace(NEEDS_ESCAPE, (character) => ESCAPES[character] ?? '')}"`;
}
