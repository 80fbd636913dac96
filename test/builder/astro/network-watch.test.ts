import { execFileSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { INTEGRATION } from '../../../builder/astro/astro-build';
import { networkUse, watchNetwork } from '../../../builder/astro/network-watch';
import { edited, scratchFolder } from '../fixtures/project';

const FETCH = "fetch('http://127.0.0.1:2/').catch(() => {})";
const SCRIPTS = {
  'fetch.js': FETCH,
  'npm-cli.js': FETCH,
  'database.js': "require('net').connect(2, '127.0.0.1').on('error', () => {})",
  'no-socket.js': "require('net').connect('./none.sock').on('error', () => {})",
  'full-path.mjs': "import { execSync } from 'child_process'; execSync('/usr/bin/curl --version');",
  'bare.js': "require('child_process').spawn(process.execPath, ['fetch.js'], { env: {} })",
  'children.js': `const { exec, execFileSync, fork } = require('child_process');
    fork('no-socket.js'), exec('git --version'), execFileSync('/bin/ls');`,
  'own.js': `const server = require('http').createServer((_, response) => response.end(process.exit()));
    server.listen(0, '127.0.0.1', () => fetch('http://127.0.0.1:' + server.address().port));`,
};

test.each([
  ['node fetch.js', 'reads from the network'],
  ['NODE_OPTIONS=--no-warnings node database.js', 'reads from the network'],
  ['curl --version', 'runs curl, which may read from the network'],
  ['git init -q a && git clone -q a b', 'runs git, which may read from the network'],
  ['node full-path.mjs', 'runs curl, which may read from the network'],
  ['node bare.js', 'runs node, which may read from the network'],
  ['node children.js', undefined],
  ['node own.js && node no-socket.js', undefined],
  ['node npm-cli.js && npm_lifecycle_event=postinstall node fetch.js', undefined],
  ['git --version | cat >a && cp a b', undefined],
])('%s: %s', (script, expected) => {
  const cwd = edited(scratchFolder(), SCRIPTS);
  const ours = join(cwd, 'with a space');
  cpSync(INTEGRATION, ours, { recursive: true });
  execFileSync('sh', ['-c', script], { cwd, env: { PATH: watchNetwork(ours, process.env.PATH!) }, stdio: 'pipe' });
  expect(networkUse(ours)).toBe(expected);
});
