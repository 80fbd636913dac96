import { appendFileSync, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { readText } from '../../constructs/origin/project/sources';
import { jsonText, type NewFile } from './files';
import { manifestFor } from './packages';

const IGNORED = ['node_modules/', 'cdktf.out/', '/secrets/', '*.tfstate', '*.tfstate.*', '/plan.tgz', '/plan.md'];

/** Writes the files, and adds to package.json and .gitignore. Returns all their paths. */
export async function writeProject(folder: string, files: readonly NewFile[]): Promise<string[]> {
  const taken = files.map(({ path }) => path).filter(existsSync);
  if (taken.length > 0) throw new Error(['nothing was written, since these exist:', ...taken].join('\n  '));
  const manifest = await manifestFor(folder);

  const [manifestPath, ignorePath] = [join(folder, 'package.json'), join(folder, '.gitignore')];
  writeFileSync(manifestPath, jsonText(manifest));
  const ignored = readText(ignorePath) ?? '';
  const lines = IGNORED.filter((line) => !ignored.split(/\r?\n/).includes(line));
  appendFileSync(ignorePath, [...(/[^\n]$/.test(ignored) ? [''] : []), ...lines, ''].join('\n'));
  for (const { path, text, isSecret } of files) {
    mkdirSync(dirname(path), { recursive: true, mode: isSecret ? 0o700 : undefined });
    writeFileSync(path, text, { flag: 'wx', mode: isSecret ? 0o600 : undefined });
  }
  return [manifestPath, ignorePath, ...files.map(({ path }) => path)];
}
