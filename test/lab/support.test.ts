import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { TIMED_OUT } from '../../cli/stack/process';
import { Daemon } from '../../lab/support/daemon';
import { withFileLock } from '../../lab/support/lock';
import { run } from '../../lab/support/run';

let directory: string;
beforeEach(() => {
  directory = mkdtempSync(join(tmpdir(), 'lab-support-'));
});
afterEach(() => rmSync(directory, { recursive: true }));

describe('a recorded pid', () => {
  const bootId = readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim();
  const startTime = readFileSync('/proc/self/stat', 'utf8').split(') ').at(-1)?.split(' ')[19];

  test.each([
    ['counts with its start time and boot', `${process.pid} ${startTime} ${bootId}`, true],
    ['does not count once another process has it', `${process.pid} 1 ${bootId}`, false],
    ['does not count after a reboot', `${process.pid} ${startTime} an-earlier-boot`, false],
    ['does not count when the record is empty', '', false],
  ])('%s', (_, record, running) => {
    writeFileSync(join(directory, 'pid'), record);
    expect(new Daemon(directory).running).toBe(running);
  });
});

test('a lock keeps other processes out, and is released when the work fails', async () => {
  const file = join(directory, 'lock');
  const work = withFileLock(file, async () => {
    const { status } = await run(['flock', '--nonblock', file, 'true']);
    throw new Error(`the other process got status ${status}`);
  });
  await expect(work).rejects.toThrow('got status 1');
  expect((await run(['flock', '--timeout', '10', file, 'true'])).status).toBe(0);
});

test('a command that overruns its timeout is ended, with its output so far', async () => {
  const result = await run(['sh', '-c', 'echo started; echo slowly >&2; exec sleep 100'], { timeout: 1000 });
  expect(result).toEqual({ status: TIMED_OUT, stdout: 'started\n', stderr: 'slowly\nno answer within 1 s' });
});
