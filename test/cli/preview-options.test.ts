import { utimesSync } from 'node:fs';
import { join } from 'node:path';
import { previewCommand } from '../../cli/preview';
import { buildForPreview } from '../../cli/preview/project';
import { build } from '../../builder/build';
import { prune } from '../../builder/workstation/cache';
import { cacheFolder } from '../../builder/workstation/cache-folder';
import { scratchFolder, staticSite } from '../builder/fixtures/project';

jest.mock('../../builder/build');

beforeEach(() => {
  jest.replaceProperty(process, 'env', {
    ...process.env,
    XDG_CACHE_HOME: scratchFolder(),
    XDG_STATE_HOME: scratchFolder(),
  });
  // Of all that a build does, this is what a preview could notice.
  jest.mocked(build).mockImplementation(() => {
    prune(cacheFolder('digests'));
    return { id: 'build', path: '', needs: [], summary: 'built', warnings: [] };
  });
});
afterEach(() => jest.restoreAllMocks());

function optionsOf(...args: string[]) {
  const command = previewCommand()
    .exitOverride()
    .configureOutput({ writeErr: () => undefined });
  return command
    .action(() => undefined)
    .parse(args, { from: 'user' })
    .opts();
}

test('--node-version reaches the build', () => {
  buildForPreview(staticSite(), optionsOf('--node-version', '24.1.0'));
  expect(jest.mocked(build).mock.lastCall![1]).toMatchObject({ nodeVersion: '24.1.0' });
});

test.each(['24', 'v24.1.0', '18.20.0'])('--node-version %s is refused, as the prop is', (version) => {
  expect(() => optionsOf('--node-version', version)).toThrow('Use an exact version from 20 on');
});

test('--node-version means nothing for a running origin', () => {
  expect(() => optionsOf('--node-version', '24.1.0', '--origin', 'http://127.0.0.1:1')).toThrow('cannot be used with');
});

test("the island key outlasts the pruning of a month's old files", () => {
  const site = staticSite();
  const [, first] = buildForPreview(site, {});
  utimesSync(join(cacheFolder('digests'), 'preview-island-key'), 0, 0);
  expect(buildForPreview(site, {})[1].secrets).toEqual(first.secrets);
});

test('--data-path takes several paths, and each project has the same data at its next preview', () => {
  const options = optionsOf('--data-path', './data', 'app.db', '--data-path', './dist/client/uploads');
  const site = staticSite();
  const [first, again, other] = [site, site, staticSite()].map((folder) => buildForPreview(folder, options)[1]);
  expect(first).toMatchObject({ dataPaths: ['app.db', 'data/', 'public/uploads/'], dataFolder: again!.dataFolder });
  expect(other!.dataFolder).not.toBe(first!.dataFolder);
});

test('--data-path is checked as the prop is', () => {
  expect(() => buildForPreview(staticSite(), optionsOf('--data-path', '../x'))).toThrow("--data-path is '../x', which");
});
