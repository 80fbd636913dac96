import { readFileSync } from 'node:fs';
import { Daemon } from '../../lab/support/daemon';

jest.mock('node:fs', () => ({ ...jest.requireActual('node:fs'), readFileSync: jest.fn(), existsSync: () => true }));

function failReadsWith(code: string) {
  jest.mocked(readFileSync).mockImplementation(() => {
    throw Object.assign(new Error(code), { code });
  });
}

test('a pid file that appears just after it was looked for is no error', () => {
  failReadsWith('ENOENT');
  expect(new Daemon('host').running).toBe(false);
});

test('a pid file that cannot be read is one', () => {
  failReadsWith('EACCES');
  expect(() => new Daemon('host').running).toThrow('EACCES');
});
