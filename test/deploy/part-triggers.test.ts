import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import fc from 'fast-check';
import { settingsIn, triggersOf } from '../../constructs/deploy/part-triggers';
import { ROOT } from '../support/stack';

const line = fc.string({ unit: fc.constantFrom(...' /|]["\'$(`\\*@!-aé\u2028') });
const settings = fc.dictionary(fc.constantFrom('a', 'b', 'a_b'), fc.array(line, { minLength: 1 }));

test('settings read back as they were written', () => {
  fc.assert(
    fc.property(settings, (given) => {
      expect(settingsIn(triggersOf({ name: 'p', driver: 'd.sh', settings: given }, 'salt')['part/p']!)).toEqual(given);
    }),
    { seed: 1 },
  );
});

test("the applier's parser reads back settings, paths and text", () => {
  const script = `source ${join(ROOT, 'constructs/deploy/host')}/manifest.sh
    load_manifest m /dev/stdin
    spec_values m p path
    path=\${LINES_FOUND[0]}
    printf '%s\\0' "\${SPECS[m|p|setting a]}" "$path" "\${SPECS[m|$path]}" "\${ENTRIES[m|$path]}"`;
  fc.assert(
    fc.property(line, line, fc.string({ unit: 'grapheme' }), (value, name, content) => {
      const files = [{ path: `/${name}`, content, mode: '640' }];
      const triggers = {
        ...triggersOf({ name: 'p', driver: 'd.sh', settings: { a: value }, files }, 'salt'),
        format: '2',
      };
      const input = Object.entries(triggers).flat().join('\0') + '\0';
      const output = execFileSync('bash', ['-euc', `cat | { ${script}; }`], { input, encoding: 'utf8' });
      expect(output.split('\0')).toEqual([`${value}\n`, `/${name}`, '0640 root:root -', content, '']);
    }),
    { seed: 1, numRuns: 60 },
  );
});

test('a line break cannot add a line to a part', () => {
  expect(() => triggersOf({ name: 'p', driver: 'd.sh', settings: { a: 'x\nsoftware y' } }, 'salt')).toThrow(
    'line break',
  );
});
