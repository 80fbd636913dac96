/** Fails for each circle of imports. Unlike ESLint's plugins, it counts those of types too. */
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { globSync } from 'tinyglobby';
import { preProcessFile } from 'typescript';

const files = new Set(
  globSync('{bench,builder,cli,common,constructs,lab,scripts,stacks}/**/*.ts', { ignore: ['lab/site'] }),
);
const finished = new Set<string>();

function importsOf(file: string): string[] {
  return preProcessFile(readFileSync(file, 'utf8'))
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName }) => join(dirname(file), fileName))
    .flatMap((path) => [`${path}.ts`, join(path, 'index.ts')].find((each) => files.has(each)) ?? []);
}

function follow(file: string, path: readonly string[]): void {
  if (path.includes(file)) {
    console.error(`These import each other: ${[...path.slice(path.indexOf(file)), file].join(' -> ')}`);
    process.exitCode = 1;
  } else if (!finished.has(file)) {
    for (const next of importsOf(file)) follow(next, [...path, file]);
    finished.add(file);
  }
}

for (const file of files) follow(file, []);
