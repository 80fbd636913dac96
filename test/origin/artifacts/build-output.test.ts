import { BuildOutput } from '../../../constructs/origin/artifacts/build-output';
import { project } from '../fixtures/project';

const outputWith = (files: Record<string, string>) =>
  new BuildOutput(project({ 'dist/server/entry.mjs': '', 'dist/client/index.html': '', ...files }), 'blog');

test('a static build, and the adapter as middleware, are refused', () => {
  expect(() => new BuildOutput(project({ 'dist/index.html': '' }), 'blog')).toThrow('npx astro add node');
  expect(() => outputWith({ 'dist/server/entry.mjs': '{ "mode": "middleware" }' })).toThrow("mode: 'standalone'");
});

test.each(['a "b" & c', 'a \\"b\\" & c', 'a%20%22b%22%20%26%20c', 'a &quot;b&quot; &amp; c'])(
  'a secret that is written as %s is found',
  (text) => {
    const output = outputWith({ 'dist/client/page.html': `<p>${text}</p>` });
    expect(() => output.refuse({ OTHER: 'absent', TOKEN: 'a "b" & c' }, 'is secret', '')).toThrow(
      'wrote TOKEN into dist/client/page.html',
    );
  },
);
