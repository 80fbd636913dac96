import { globSync } from 'tinyglobby';
import { ROOT } from '../support/stack';
import { DRILLS } from './list';
import { nextDrill } from './schedule';

const named = (...names: string[]) => names.map((name) => DRILLS.find((drill) => drill.name === name)!);

test('every drill is listed once', () => {
  const files = globSync('test/**/*.drill.ts', { cwd: ROOT });
  expect(DRILLS.map(({ name }) => `test/${name}.drill.ts`).sort()).toEqual(files.sort());
});

test('a drill waits for its hosts, and until there is room for it and its guests', () => {
  const waiting = named('tls/own-certificate', 'network/ipv6', 'network/drain');
  expect(nextDrill(waiting, [])?.name).toBe('network/ipv6');
  expect(nextDrill(waiting, named('tls/acme-upgrade'))?.name).toBe('network/drain');
  expect(nextDrill(waiting.slice(0, 2), named('tls/acme-upgrade'))).toBeUndefined();
  expect(nextDrill(waiting, named('tls/acme-upgrade', 'builder/themes', 'builder/versions'))).toBeUndefined();
});

test('a light drill does not take the room that a heavy one waits for', () => {
  const waiting = named('network/drain', 'tls/acme-upgrade');
  expect(nextDrill(waiting, named('storage/mount-logins', 'storage/cifs-mount'))).toBeUndefined();
  expect(nextDrill(waiting, named('builder/themes'))?.name).toBe('tls/acme-upgrade');
});
