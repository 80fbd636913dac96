import { mapAroundTokens, replaceTokens } from '../tokens';
import { type Argument, braced, type Comment, type Config, type Directive } from './tree';

export interface SerializeOptions {
  /** The variable, such as `$dollar`, that `dollarVariable` defines. Needed only if a literal has a `$`. */
  readonly dollar?: string;
}

const INDENT = '  ';
const LINE_WIDTH = 120;
/** These go on one line if they fit. */
const SHORT_BLOCKS = ['if', 'map', 'geo', 'location', 'types'];
const BARE_WORD = /^[\w$@%&*+,./:=?^|~![\]-]+$/;
const ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t', '"': '\\"', '\\': '\\\\' };
// nginx keeps a backslash that starts no escape, so those of a regular expression can stay readable.
const NEEDS_ESCAPE = /["\n\r\t]|\\(?=["'\\nrt\n\r\t$]|$)/g;

/** The text of an nginx configuration file. Terraform tokens pass through unchanged. */
export function serialize(config: Config, options: SerializeOptions = {}): string {
  return lines(config, '', options).join('\n') + '\n';
}

function lines(config: Config, indent: string, options: SerializeOptions): string[] {
  const nodes = flatten(config).map((node) =>
    'comment' in node
      ? { isComment: true, text: commentLines(node, indent) }
      : { isComment: false, text: directiveLines(node, indent, options) },
  );
  return nodes.flatMap(({ isComment, text }, index) => {
    const previous = nodes[index - 1];
    const startsParagraph = previous?.isComment === false && (isComment || text.length > 1 || previous.text.length > 1);
    return startsParagraph ? ['', ...text] : text;
  });
}

function flatten(config: Config): (Directive | Comment)[] {
  return config.flatMap((node) => (!node ? [] : 'name' in node || 'comment' in node ? node : flatten(node)));
}

function commentLines({ comment }: Comment, indent: string): string[] {
  return comment.split(/\r\n?|\n/).map((line) => `${indent}# ${line}`.trimEnd());
}

function directiveLines(node: Directive, indent: string, options: SerializeOptions): string[] {
  const { name, args, children, code } = node;
  if (code !== undefined) return [`${indent}${name} { ${code} }`];
  const words = args.map((argument) => quote(textOf(argument, options)));
  const isCondition = name === 'if' && children !== undefined;
  const head = indent + [quote(name), ...(isCondition ? [`(${words.join(' ')})`] : words)].join(' ');
  if (!children) return [`${head};`];
  const body = lines(children, indent + INDENT, options);
  const isShort = SHORT_BLOCKS.includes(name) && flatten(children).every((child) => 'name' in child && !child.children);
  const oneLine = [`${head} {`, ...body.map((line) => line.trimStart()), '}'].join(' ');
  // A token's length is not known yet, and must not decide the layout.
  return isShort && replaceTokens(oneLine, '').length <= LINE_WIDTH ? [oneLine] : [`${head} {`, ...body, `${indent}}`];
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
