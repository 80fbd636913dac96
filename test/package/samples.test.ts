import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import * as library from '../../constructs';
import { ROOT } from '../support/stack';

/** The names that a sample may use without declaring them. */
const PREAMBLE = `
  import type * as library from 'cdktf-astro-cluster';
  declare global {
    const app: library.Host, app1: library.Host, app2: library.Host, nas: library.Host, nas1: library.Host, nas2: library.Host, nas3: library.Host;
    const web1: library.Host, web2: library.Host, workstation: library.Host, monitor: library.Host;
    const hosts: library.Host[];
    const share: library.SambaShare;
    const blog: library.AstroOrigin;
    const web: library.WebCluster;
    const password: library.Secret;
    const floatingAddress: string;
    const TerraformOutput: typeof import('cdktf').TerraformOutput;
    const certificate: library.Certificate;
  }`;
const IMPORT = /^import\b[^;]*;$/gm;

function samplesIn(page: string, text: string) {
  return [...text.matchAll(/^ *```(?:ts|typescript)\n([^]*?)^ *```/gm)].map(({ 1: code, index }) => ({
    place: `${page}:${text.slice(0, index).split('\n').length}`,
    code,
  }));
}

/** A sample is a whole module, statements in a stack, or the props of a site or a cluster. */
function asModule(code: string) {
  if (/^export /m.test(code)) return code;
  const imports = [...(code.match(IMPORT) ?? [])];
  if (!code.includes("'cdktf-astro-cluster'")) {
    imports.push(`import { ${Object.keys(library).join(', ')} } from 'cdktf-astro-cluster';`);
  }
  const props = `Partial<import('cdktf-astro-cluster').SiteProps & import('cdktf-astro-cluster').WebClusterProps>`;
  const body = /^\w+: /.test(code) ? `const props: ${props} = {${code}};` : code.replace(IMPORT, '');
  return `${imports.join('\n')}\nasync function sample(this: import('cdktf').TerraformStack) {\n${body}\n}`;
}

/** The compiler's complaints about each sample, from one program. */
function compile(samples: { place: string; code: string }[]) {
  const pathOf = (index: number) => join(__dirname, `sample-${index}.ts`);
  const files = new Map(samples.map(({ code }, index) => [pathOf(index), asModule(code)]));
  files.set(join(__dirname, 'preamble.ts'), PREAMBLE);
  const { config } = ts.readConfigFile(join(ROOT, 'tsconfig.json'), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, ROOT);
  options.paths = { 'cdktf-astro-cluster': [join(ROOT, 'constructs/index.ts')] };
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => files.get(path) ?? ts.sys.readFile(path);
  const program = ts.createProgram([...files.keys()], options, host);
  return [...files.keys()].flatMap((path, index) => {
    const file = program.getSourceFile(path);
    return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
      ({ messageText }) =>
        `${samples[index]?.place ?? 'preamble'}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`,
    );
  });
}

test('every TypeScript sample in the manual compiles, and wrong ones would not', () => {
  const pages = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)];
  const samples = pages
    .filter((page) => page.endsWith('.md') && existsSync(join(ROOT, page)))
    .flatMap((page) => samplesIn(page, readFileSync(join(ROOT, page), 'utf8')));
  const wrong = samplesIn('wrong', "```ts\nnew Host(this, 'a', { adress: '' });\n```\n```ts\nroutez: {}\n```");

  expect(samples.length).toBeGreaterThan(10);
  expect(compile([...samples, ...wrong])).toEqual([
    expect.stringMatching(/^wrong:1: .*'adress'/),
    expect.stringMatching(/^wrong:4: .*'routez'/),
  ]);
}, 180_000);
