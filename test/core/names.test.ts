import fc from 'fast-check';
import { nameFromIds } from '../../constructs/core/names';

test('names on hosts never change', () => {
  expect([nameFromIds(['prod', 'web-1']), nameFromIds(['Prod', 'My Blog'])]).toEqual([
    'prod-web-1',
    'prod-my-blog-d46cd1',
  ]);
});

test('any ids give a short, plain name, and different ids different names', () => {
  const ids = fc.uniqueArray(fc.string({ unit: 'grapheme', maxLength: 40 }), { minLength: 2, maxLength: 2 });
  fc.assert(
    fc.property(ids, (pair) => {
      const [first, second] = pair.map((id) => nameFromIds(['stack', id], 20));
      expect(first).toMatch(/^[a-z][a-z0-9-]{0,19}$/);
      expect(first).not.toBe(second);
    }),
    { seed: 1 },
  );
});
