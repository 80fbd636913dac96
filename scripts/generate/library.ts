import { join } from 'node:path';
import ts from 'typescript';

export const ROOT = join(__dirname, '..', '..');
const SOURCES = join(ROOT, 'constructs');

/** The library's source, as the compiler sees it. */
export class Library {
  readonly program: ts.Program;
  readonly checker: ts.TypeChecker;
  /** What constructs/index.ts exports, by name. */
  readonly exports: ReadonlyMap<string, ts.Symbol>;

  constructor() {
    const config: unknown = ts.readConfigFile(join(ROOT, 'tsconfig.build.json'), (path) =>
      ts.sys.readFile(path),
    ).config;
    const { options } = ts.parseJsonConfigFileContent(config, ts.sys, ROOT);
    const index = join(SOURCES, 'index.ts');
    this.program = ts.createProgram([index], { ...options, emitDeclarationOnly: true, removeComments: true });
    this.checker = this.program.getTypeChecker();

    const file = this.program.getSourceFile(index);
    const module = file && this.checker.getSymbolAtLocation(file);
    if (!module) throw new Error(`${index} is not a module.`);
    const symbols = this.checker.getExportsOfModule(module).sort((a, b) => (a.name < b.name ? -1 : 1));
    this.exports = new Map(symbols.map((symbol) => [symbol.name, this.resolve(symbol)]));
  }

  resolve(symbol: ts.Symbol): ts.Symbol {
    return symbol.flags & ts.SymbolFlags.Alias ? this.checker.getAliasedSymbol(symbol) : symbol;
  }

  /** Undefined for what another package declares. */
  fileOf(symbol: ts.Symbol): ts.SourceFile | undefined {
    const file = symbol.declarations?.[0]?.getSourceFile();
    return file?.fileName.startsWith(`${SOURCES}/`) ? file : undefined;
  }
}
