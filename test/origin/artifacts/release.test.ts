import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { BuildReport } from '../../../constructs/origin/artifacts/astro-build';
import { ReleaseFolder } from '../../../constructs/origin/artifacts/release';
import { DEFAULT_ROUTING } from '../../../constructs/origin/release/routes';
import { edited, scratchFolder } from '../fixtures/project';

/** A server with one chunk, which is made of `source`. */
function releaseOf(srcDir: string, source: string) {
  const site = edited(scratchFolder(), { 'dist/client/index.html': '', 'dist/server/chunk.mjs': '' });
  const [outDir, client, server] = ['dist', 'dist/client', 'dist/server'].map((path) => join(site, path));
  const report = {
    srcDir,
    routing: DEFAULT_ROUTING,
    onDemand: [],
    redirects: [],
    entrypoints: [],
    chunks: [{ file: join(site, 'dist/server/chunk.mjs'), sources: [join(site, source)], packages: [] }],
    output: { outDir, client, server, builtServer: server },
  } as unknown as BuildReport;
  return new ReleaseFolder(join(site, 'release'), report);
}

test.each([
  ['src', 'src/middleware.ts', { answersAnyPath: true, isPreloaded: true }],
  ['', 'middleware/index.ts', { answersAnyPath: true, isPreloaded: true }],
  ['../shared', '../shared/fetch.js', { answersAnyPath: true, isPreloaded: false }],
  ['src', 'src/actions/index.ts', { answersAnyPath: false, isPreloaded: true }],
  ['src', 'src/lib/fetch.ts', { answersAnyPath: false, isPreloaded: false }],
  ['src', 'node_modules/a/src/middleware.js', { answersAnyPath: false, isPreloaded: false }],
])('with the srcDir %j, %s gives %j', (srcDir, source, expected) => {
  const release = releaseOf(srcDir, source);
  release.describe({});
  const read = (name: string) => readFileSync(join(release.folder, name), 'utf8');
  expect({
    answersAnyPath: JSON.parse(read('manifest').split('\n')[0]).onDemand.length > 0,
    isPreloaded: read('launcher.json').includes('chunk.mjs'),
  }).toEqual(expected);
});

test("a project's file cannot take the name by which a host marks a release that went live", () => {
  const project = edited(scratchFolder(), { 'deployed/a.json': '', 'data/a.json': '' });
  const unplaced = releaseOf('src', 'src/a.ts').addServerFiles(project, ['data/a.json', 'deployed/a.json']);
  expect(unplaced).toEqual(['deployed/a.json']);
});
