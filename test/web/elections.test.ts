import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { envFile } from '../../constructs/core/env-file';
import { webScript } from '../../constructs/web/parts/names';
import { scratchFolder } from '../builder/fixtures/project';
import { folderWith } from '../package/fixtures/package';

/** They print what would be done. The real `ss` picks the sockets, and only lists them. */
const HARMLESS = `
  systemctl() { echo "$1" >&3; }
  ss() { [[ $1 == --kill ]] && command ss -Hn "\${@:2}" | awk '{ print $4 }' >&3; }
  source "$0" 3>&1`;

const [store, sshd] = [createServer(), createServer()];
const portOf = (server: typeof store) => (server.address() as AddressInfo).port;

beforeAll(() => Promise.all([store, sshd].map((server) => once(server.listen(0, '127.0.0.1'), 'listening'))));
afterAll(() => [store, sshd].forEach((server) => server.close()));

/** Runs the script on a node that holds the store. */
function onTheElected(storePort: number | undefined, args: string[], states = '') {
  const run = scratchFolder();
  const env = envFile({
    RUN: run,
    ADDRESS: '127.0.0.1',
    RESULTS: join(run, 'results'),
    TERMS: 'terms',
    FLOATING_ADDRESSES: [],
    DRAIN_FLAG: join(run, 'drained'),
    AHEAD_FLAG: join(run, 'is-ahead'),
    SHARE: run,
    STORE_UNIT: 'store',
    STORE_PORT: storePort,
  });
  const script = readFileSync(webScript('elections.sh'), 'utf8');
  folderWith({ 'elections.sh': script, 'elections.env': env, 'store-elected': '0\n', states }, run);
  const command = ['-c', HARMLESS, join(run, 'elections.sh'), ...args];
  const { status, stdout, stderr } = spawnSync('bash', command, { cwd: run, encoding: 'utf8' });
  return { status, stderr, done: stdout.split('\n').filter(Boolean) };
}

const FAULT = 'INSTANCE "store" FAULT 100\n';

test('a store that is at fault is killed with its sockets, and no others', () => {
  expect(onTheElected(portOf(store), ['follow', 'states'], FAULT)).toEqual({
    status: 0,
    stderr: '',
    done: ['stop', 'kill', `127.0.0.1:${portOf(store)}`],
  });
});

describe('while a deploy removes the store', () => {
  test('its check does not fail, which would cut its responses', () => {
    expect(onTheElected(portOf(store), ['check-store']).status).toBe(1);
    expect(onTheElected(undefined, ['check-store']).status).toBe(0);
  });

  test('the fault that keepalived reports for it stops it gently, and kills no socket', () => {
    expect(onTheElected(undefined, ['follow', 'states'], FAULT)).toEqual({ status: 0, stderr: '', done: ['stop'] });
  });
});
