import { tmpdir } from 'node:os';
import { run } from '../../../builder/workstation/commands';

function failWith(output: string, hide: string[]) {
  const env = { PATH: process.env.PATH, OUTPUT: output };
  return () => run('build', ['sh', '-c', 'printenv OUTPUT; exit 1'], { cwd: tmpdir(), env, hide });
}

test('a secret is hidden whole, though another is part of it', () => {
  const url = 'postgres://blog:hunter2@db.example.net';
  expect(failWith(`cannot reach ${url}`, ['blog', url])).toThrow(/cannot reach \(hidden\)$/);
});

test('a secret of several lines is hidden where they are indented', () => {
  expect(failWith('bad key: {\n    first\n    second\n  }', ['{\r\nfirst\r\nsecond\r\n}'])).toThrow(
    /bad key: \{\s+\(hidden\)\s+\(hidden\)\s+\}$/,
  );
});
