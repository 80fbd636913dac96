import { readFileSync } from 'node:fs';
import { loginGuard, sparingRetries } from '../../constructs/storage/login-guard';
import { storageScript } from '../../constructs/storage/scripts';
import { runAsDriver } from '../support/driver-shell';

// lockout.drill.ts has the kernel and the server. These cases need more hosts, more time or a newer kernel than it has.
const HOUR = 3600;

/** Runs shell after the guard's functions, with its folders in the scratch one. */
function inGuard(hosts: number, script: string) {
  const spec = { partName: 'p', mountPoint: '/srv/a', port: 445, lastCredentials: 'login' };
  const { files } = loginGuard({ ...spec, retries: sparingRetries(hosts) });
  const env = { SETTINGS: `${files[1]!.content}RUN=.`, GUARD: readFileSync(storageScript('login-guard.sh'), 'utf8') };
  const prelude = `echo "$SETTINGS" >settings; bash --norc -c "$GUARD"$'\\n'"$SCRIPT" ./guard.sh true`;
  const { stdout, stderr } = runAsDriver([], prelude, { ...env, SCRIPT: script });
  expect(stderr).toBe('');
  return stdout.trim().split('\n');
}

/** When each of the hosts tries again, if all are refused at this time. */
const retriesOf = (hosts: number, refusedAt: number) =>
  inGuard(
    hosts,
    `unset EPOCHSECONDS; EPOCHSECONDS=${refusedAt} RANDOM=1
     for _ in {1..${hosts}}; do : >resumes-at; keep_time >/dev/null; echo "$(<resumes-at)"; done`,
  ).map(Number);

test.each([
  [2, HOUR],
  [HOUR / 2 - 1, HOUR],
  [HOUR / 2 + 1, 2 * HOUR],
])('three hosts that are refused at second %i try again together at second %i', (refusedAt, expected) => {
  expect(retriesOf(3, refusedAt)).toEqual([expected, expected, expected]);
});

test('of 200 hosts, fewer than 10 try again at once, and only on the hour', () => {
  const times = retriesOf(200, 0);
  expect(times.filter((time) => time % HOUR !== 0)).toEqual([]);
  expect(Math.max(...times.map((time) => times.filter((other) => other === time).length))).toBeLessThan(10);
});

test.each([
  ['password2=next', ['goes on', 'stops']],
  ['password=password2=', ['stops', 'stops']],
])('with %s in the credentials, two refusals in a row mean %j', (line, expected) => {
  const script = `printf 'username=a\\n${line}' >login
    for _ in 1 2; do second_password_is_next && echo 'goes on' || echo stops; done`;
  expect(inGuard(1, script)).toEqual(expected);
});
