import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { folderWith, shell } from '../package/fixtures/package';
import { ROOT } from '../support/stack';

test('two commands that start at once in a fresh clone install its packages once', async () => {
  // The pause keeps the first installation going until the second command has looked.
  const prepare = 'scripts/build.sh && echo installed >>log && sleep 2 && mkdir -p node_modules';
  const clone = folderWith({
    'package.json': JSON.stringify({ name: 'clone', scripts: { prepare } }),
    'package-lock.json': JSON.stringify({ name: 'clone', lockfileVersion: 3, packages: { '': { name: 'clone' } } }),
  });
  cpSync(join(ROOT, 'scripts'), join(clone, 'scripts'), { recursive: true });

  await shell(clone, 'scripts/need.sh & scripts/need.sh && wait $!', { npm_config_offline: 'true' });
  expect(readFileSync(join(clone, 'log'), 'utf8')).toBe('installed\n');
}, 120_000);
