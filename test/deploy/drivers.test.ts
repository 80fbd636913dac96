import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import fc from 'fast-check';
import { globSync } from 'tinyglobby';
import { DRIVERS } from '../../constructs/drivers';
import { DISTRIBUTION } from '../../constructs/deploy/distribution';
import { Driver } from '../../constructs/deploy/driver';
import { settingsIn, triggersOf } from '../../constructs/deploy/part-triggers';
import { ROOT } from '../support/stack';

const read = (path: string) => readFileSync(path, 'utf8');
const sources = (...patterns: string[]) => globSync(patterns, { cwd: ROOT, absolute: true });

/** The word after each call of `setting` or `previous_setting`, outside comments. */
function namesReadBy(shell: string) {
  const calls = shell.replace(/^\s*#.*/gm, '').matchAll(/(?:^|[(;&|])\s*(?:previous_)?setting +([^\s);|&]+)/gm);
  return [...calls].map(([, name]) => name!);
}

test('every way of reading a setting is seen', () => {
  const shell = 'a=$(setting one)\n  setting two | x\n< <(setting three && previous_setting "$four") \n# setting five';
  expect(namesReadBy(shell)).toEqual(['one', 'two', 'three', '"$four"']);
});

test.each(DRIVERS)('$name and its libraries read only the settings that it declares', ({ props }) => {
  const undeclared = [props.script, ...(props.libraries ?? [])].flatMap((path) =>
    namesReadBy(read(path)).flatMap((name) => (name in props.settings ? [] : `${basename(path)}: ${name}`)),
  );
  expect(undeclared).toEqual([]);
});

test('every script with hooks is a declared driver', () => {
  const scripts = sources('constructs/*/**/host/*.sh', '!constructs/deploy').filter((path) =>
    /^(activate|probe|remove)\(\)/m.test(read(path)),
  );
  expect(DRIVERS.map(({ props }) => props.script).sort()).toEqual(scripts.sort());
});

describe('settings', () => {
  const driver = new Driver({ script: 'd.sh', settings: { one: 'value', many: 'list', is: 'flag', rare: 'value?' } });

  test('are read back as they were given', () => {
    const given = fc.record({ one: fc.string(), many: fc.array(fc.string()), is: fc.boolean() });
    const roundTrip = fc.property(given, (settings) => {
      const spec = triggersOf({ name: 'p', ...driver.with(settings) }, 'salt')['part/p']!;
      expect(driver.read({ settings: settingsIn(spec) })).toEqual({ ...settings, rare: '' });
    });
    fc.assert(roundTrip, { seed: 1 });
  });

  test('that an earlier release did not write are empty', () => {
    expect(driver.read({ settings: {} })).toEqual({ one: '', many: [], is: false, rare: '' });
  });
});

test("the distributions' names stand in their table alone", () => {
  const { webUser, nginxProgram, nginxSites, caBundle } = DISTRIBUTION;
  const table = join(ROOT, 'constructs/deploy/host/distributions.sh');
  const repeats = sources('{builder,constructs,cli}/**/*.{ts,sh}', `!**/${basename(table)}`).filter((path) =>
    [webUser, nginxProgram, nginxSites, caBundle].some((name) => read(path).includes(name)),
  );
  expect(repeats).toEqual([]);
});
