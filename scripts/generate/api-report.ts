import ts from 'typescript';
import type { Library } from './library';

const HEADING = '// The public API, as the package declares it. Made by: npm run generate';

/** Each export's declaration, then those of the library's other types that these lead to. */
export function apiReport(library: Library): string {
  const exported = new Set(library.exports.values());
  const reached = new Set(exported);
  const texts = new Map<ts.Symbol, string>();
  const declarations = new Map<ts.SourceFile, ts.SourceFile>();

  for (const symbol of reached) {
    const source = library.fileOf(symbol);
    if (!source) throw new Error(`${symbol.name} is exported, but is not the library's own.`);
    const mapped = mappedTypeText(library, symbol);
    if (mapped !== undefined) {
      texts.set(symbol, mapped);
      continue;
    }
    const file = declarations.get(source) ?? declarationsOf(library, source);
    declarations.set(source, file);
    const statements = file.statements.filter((statement) => namesDeclaredBy(statement).includes(symbol.name));
    if (statements.length === 0) throw new Error(`${symbol.name} is @internal, but the public API refers to it.`);
    texts.set(symbol, statements.map(publicText).join('\n'));
    for (const name of statements.flatMap(namesUsedIn)) {
      const found = library.checker.resolveName(name, source, ts.SymbolFlags.All, true);
      const used = found && library.resolve(library.checker.getExportSymbolOfSymbol(found));
      if (used && library.fileOf(used)) reached.add(used);
    }
  }

  const others = [...reached].filter((symbol) => !exported.has(symbol)).sort((a, b) => (a.name < b.name ? -1 : 1));
  const sections = [
    HEADING,
    ...[...exported].map((symbol) => `export ${texts.get(symbol)}`),
    '// Not exported, but seen through the above.',
    ...others.map((symbol) => texts.get(symbol)),
  ];
  return `${sections.join('\n\n')}\n`;
}

/** Spelled out, since the table that such a type is made from is no part of the API. */
function mappedTypeText({ checker }: Library, symbol: ts.Symbol): string | undefined {
  const alias = symbol.declarations?.find(ts.isTypeAliasDeclaration);
  if (!alias || !ts.isMappedTypeNode(alias.type)) return undefined;
  const lines = checker
    .getTypeAtLocation(alias)
    .getProperties()
    .map((prop) => {
      const type = checker.typeToString(checker.getTypeOfSymbol(prop), undefined, ts.TypeFormatFlags.NoTruncation);
      // The compiler's order depends on what it happened to read first.
      const sorted = type.includes('(') ? type : type.split(' | ').sort().join(' | ');
      return `    ${prop.name}${prop.flags & ts.SymbolFlags.Optional ? '?' : ''}: ${sorted};`;
    });
  return [`type ${symbol.name} = {`, ...lines, '};'].join('\n');
}

function declarationsOf({ program }: Library, source: ts.SourceFile): ts.SourceFile {
  let text = '';
  program.emit(source, (_, emitted) => (text = emitted));
  return ts.createSourceFile(source.fileName, text, ts.ScriptTarget.Latest, true);
}

function namesDeclaredBy(statement: ts.Statement): string[] {
  const nodes: readonly ts.Node[] = ts.isVariableStatement(statement)
    ? statement.declarationList.declarations
    : [statement];
  return nodes.flatMap((node) => ts.getNameOfDeclaration(node as ts.Declaration)?.getText() ?? []);
}

function namesUsedIn(node: ts.Node): string[] {
  const reference = ts.isTypeReferenceNode(node)
    ? node.typeName
    : ts.isTypeQueryNode(node)
      ? node.exprName
      : ts.isExpressionWithTypeArguments(node)
        ? node.expression
        : undefined;
  return [...(reference?.getText().split('.', 1) ?? []), ...node.getChildren().flatMap(namesUsedIn)];
}

function publicText(statement: ts.Statement): string {
  return statement
    .getText()
    .replace(/^(export )?(declare )?/, '')
    .replace(/^ +private (?!constructor).*\n/gm, '');
}
