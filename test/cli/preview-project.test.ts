import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { visit } from '../support/http';
import { astroCluster, ROOT } from '../support/stack';
import { eventually } from '../support/wait';

jest.setTimeout(600_000);

test('a project is built and warmed, so that pages which nobody has visited outlive its origin', async () => {
  const args = ['preview', '--project', 'test/origin/fixtures/static-site', '--port', '0'];
  const child = spawn(process.execPath, ['--import', 'tsx', 'cli/main.ts', ...args], { cwd: ROOT });
  const exited = once(child, 'exit');
  let [url, said] = ['', ''];
  child.stdout.on('data', (text) => (url += text));
  child.stderr.on('data', (text) => (said += text));
  const says = (line: RegExp) => eventually(() => expect(said).toMatch(line), 500_000);
  const get = (path: string) => visit({ host: '127.0.0.1', port: new URL(url).port, path });
  try {
    await says(/^(Ready|error)/m);
    expect(said).not.toMatch(/^error/m);
    child.stdin.write('o\n');
    await says(/^Origin stopped/m);
    for (const path of ['/about', '/about/']) expect((await get(path)).text).toContain('About us');
    expect((await visit({ host: '127.0.0.1', port: new URL(url).port, method: 'POST' })).status).toBe(503);

    // The end of the input ends nothing.
    child.stdin.end('o\n');
    await says(/^Origin started/m);
    await eventually(async () =>
      expect(await get('/nope')).toMatchObject({ status: 404, text: expect.stringContaining('No such') }),
    );
  } finally {
    child.kill('SIGTERM');
  }
  expect(await exited).toEqual([0, null]);
});

test('a folder that is no project is named', async () => {
  expect(await astroCluster('preview', '--project', 'docs', '--port', '0')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('--project is docs, which has no package.json'),
  });
});
