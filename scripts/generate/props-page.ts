import ts from 'typescript';
import type { Library } from './library';

const INTRODUCTION = `# Props

<!-- Made from the doc comments in constructs/ by: npm run generate -->

Every option that a construct takes. [Mount options](mount-options.md) have a page of their own.`;

const HAS_OWN_PAGE = 'MountOptions';

/** The text of docs/props.md: a list for each exported interface that is plain data. */
export function propsPage(library: Library): string {
  const interfaces = [...library.exports].flatMap(([name, { declarations = [] }]) =>
    name === HAS_OWN_PAGE ? [] : declarations.filter(ts.isInterfaceDeclaration),
  );
  const plain = interfaces.filter(({ members }) => members.every(ts.isPropertySignature));
  const names = plain.map(({ name }) => name.text);
  const contents = names.map(link).join(' · ');
  return [INTRODUCTION, contents, ...plain.flatMap((each) => section(library, each, names))].join('\n\n');
}

function section({ checker }: Library, declaration: ts.InterfaceDeclaration, documented: readonly string[]): string[] {
  const type = checker.getTypeAtLocation(declaration) as ts.InterfaceType;
  const bases = checker.getBaseTypes(type).filter((base) => documented.includes(base.getSymbol()?.name ?? ''));
  const inherited = new Set(bases.flatMap((base) => base.getProperties()));
  const entries = type
    .getProperties()
    .filter((prop) => !inherited.has(prop))
    .map((prop) => entry(checker, prop));
  return [
    `## ${declaration.name.text}`,
    commentOn(checker, type.symbol),
    bases.length > 0 ? `Also has all of ${bases.map(({ symbol }) => link(symbol.name)).join(' and ')}.` : '',
    entries.join('\n'),
  ].filter(Boolean);
}

function entry(checker: ts.TypeChecker, prop: ts.Symbol): string {
  const type = (prop.declarations?.[0] as ts.PropertySignature).type?.getText() ?? '';
  const lines = [`**${code(prop.name)}**: ${code(type)}. ${defaultOf(prop)}`, commentOn(checker, prop)];
  return `- ${lines.flatMap((line) => line.replace(/\s+/g, ' ').trim() || []).join('\\\n  ')}`;
}

/** `@default 80` is code, and `@default - none` is prose. */
function defaultOf(prop: ts.Symbol): string {
  if (!(prop.flags & ts.SymbolFlags.Optional)) return 'Required.';
  const text = ts.displayPartsToString(prop.getJsDocTags().find(({ name }) => name === 'default')?.text);
  return text && `Default: ${text.startsWith('- ') ? text.slice(2).replace(/\.$/, '') : code(text)}.`;
}

function commentOn(checker: ts.TypeChecker, symbol: ts.Symbol): string {
  return ts.displayPartsToString(symbol.getDocumentationComment(checker));
}

function code(text: string): string {
  return `\`${text}\``;
}

function link(name: string): string {
  return `[${name}](#${name.toLowerCase()})`;
}
