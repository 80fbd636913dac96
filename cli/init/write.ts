import { appendFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { textOf } from '../../common/text-file';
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
  addIgnored(ignorePath);
  for (const { path, text, isSecret } of files) {
    mkdirSync(dirname(path), { recursive: true, mode: isSecret ? 0o700 : undefined });
    writeFileSync(path, text, { flag: 'wx', mode: isSecret ? 0o600 : undefined });
  }
  return [manifestPath, ignorePath, ...files.map(({ path }) => path)];
}

function addIgnored(path: string): void {
  const bytes = existsSync(path) ? readFileSync(path) : Buffer.alloc(0);
  const text = textOf(bytes, path);
  // Convert UTF-16 to UTF-8: git reads no patterns from UTF-16, so secrets could be committed.
  if (bytes.includes(0)) writeFileSync(path, text);
  const lines = IGNORED.filter((line) => !text.split(/\r?\n/).includes(line));
  appendFileSync(path, [...(/[^\n]$/.test(text) ? [''] : []), ...lines, ''].join('\n'));
}
