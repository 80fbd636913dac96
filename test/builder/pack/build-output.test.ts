import { findValue } from '../../../builder/pack/build-output';
import { edited, scratchFolder } from '../fixtures/project';

const search = (content: string) =>
  findValue(edited(scratchFolder(), { 'page.html': content }), ['page.html'], { OTHER: 'absent', TOKEN: 'a "b" & c' });

test.each(['a "b" & c', 'a \\"b\\" & c', 'a%20%22b%22%20%26%20c', 'a &quot;b&quot; &amp; c'])(
  'a secret that is written as %s is found',
  (text) => expect(search(`<p>${text}</p>`)).toEqual({ name: 'TOKEN', file: 'page.html' }),
);

test('a secret is found where two reads of a large file meet, and only if it is there', () => {
  const padding = '.'.repeat(4 * 1024 ** 2 - 3);
  expect(search(`${padding}a "b" & c`)?.name).toBe('TOKEN');
  expect(search(`${padding}a "b" & d`)).toBeUndefined();
});
