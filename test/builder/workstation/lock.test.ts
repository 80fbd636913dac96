import { execFile } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, symlinkSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { withLock } from '../../../builder/workstation/lock';
import { ROOT } from '../../support/stack';
import { edited, scratchFolder } from '../fixtures/project';

test('processes take turns', async () => {
  const file = join(edited(scratchFolder(), { count: '0' }), 'count');
  const code = `const { readFileSync, writeFileSync } = require('fs');
    require('./builder/workstation/lock').withLock(process.argv[1], () => {
      for (let i = 0; i < 200; i++) writeFileSync(process.argv[1], String(Number(readFileSync(process.argv[1])) + 1));
    });`;
  const run = () => promisify(execFile)('node', ['--require', 'tsx/cjs', '-e', code, file], { cwd: ROOT });
  await Promise.all([run(), run(), run()]);
  expect(readFileSync(file, 'utf8')).toBe('600');
});

test('the lock of a killed process is taken over, and a failure frees it', () => {
  const folder = scratchFolder();
  mkdirSync(join(folder, 'a.lock'));
  utimesSync(join(folder, 'a.lock'), 0, 0);
  expect(() => withLock(join(folder, 'a'), () => JSON.parse(''))).toThrow('JSON');
  symlinkSync('4242', join(folder, 'old.lock'));
  expect(withLock(join(folder, 'old'), () => 'done')).toBe('done');
  expect(readdirSync(folder)).toEqual([]);
});
