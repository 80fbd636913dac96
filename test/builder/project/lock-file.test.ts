// managers.drill.ts does the same with files that the managers have written.
import fc from 'fast-check';
import { dump } from 'js-yaml';
import { digestPins } from '../../../builder/project/lock-file';

const NAMES = ['a', '@b/a', 'c', '@b/d', 'e'];

/** For each package, the others that it depends on. The site depends on the first. */
type Graph = string[][];
type Writer = (packages: { name: string; integrity: string; dependencies: Record<string, string> }[]) => string;

const byKey = <T>(items: T[], entry: (item: T) => [string, unknown]) => Object.fromEntries(items.map(entry));
const pnpmSite = { site: { dependencies: { a: { specifier: '1.0.0', version: '1.0.0' } } } };
const WRITERS: [Parameters<typeof digestPins>[0], string, Writer][] = [
  ['npm', '', (all) => JSON.stringify({ packages: byKey(all, (each) => [`node_modules/${each.name}`, each]) })],
  [
    'bun',
    '',
    (all) =>
      JSON.stringify({
        packages: byKey(all, ({ name, integrity, dependencies }) => [name, [name, '', { dependencies }, integrity]]),
      }).replace(/}}$/, ',},}'),
  ],
  [
    'pnpm',
    '9',
    (all) =>
      `---\nimporters: {}\n---\n${dump({
        importers: pnpmSite,
        packages: byKey(all, ({ name, integrity }) => [`${name}@1.0.0`, { resolution: { integrity } }]),
        snapshots: byKey(all, ({ name, dependencies }) => [`${name}@1.0.0`, { dependencies }]),
      })}`,
  ],
  [
    'yarn',
    '4',
    (all) => dump({ __metadata: {}, ...byKey(all, (each) => [`${each.name}@npm:1.0.0, ${each.name}@npm:*`, each]) }),
  ],
  [
    'yarn',
    '1',
    (all) =>
      all
        .flatMap(({ name, integrity, dependencies }) => [
          `"${name}@>= 1", "${name}@1.0.0":\r\n  integrity ${integrity}\r\n  dependencies:\r\n`,
          ...Object.keys(dependencies).map((other) => `    "${other}" "1.0.0"\r\n`),
        ])
        .join(''),
  ],
];

function neededIn(graph: Graph) {
  const needed = new Set(['a']);
  for (const name of needed) for (const other of graph[NAMES.indexOf(name)]!) needed.add(other);
  return needed;
}

test.each(WRITERS)('with %s %s, a pin counts only if the site needs that package', (manager, _, write) => {
  const digest = (graph: Graph, changed?: string) => {
    const packages = NAMES.map((name, at) => ({
      name,
      integrity: `sha512-${name === changed}${at}`,
      dependencies: byKey(graph[at]!, (other) => [other, '1.0.0']) as Record<string, string>,
    }));
    return digestPins(manager, write(packages), [['site', { name: 'site', dependencies: { a: '1.0.0' } }]]);
  };
  const graphs = fc.array(fc.subarray(NAMES, { maxLength: 2 }), { minLength: 5, maxLength: 5 });
  const property = fc.property(graphs, fc.constantFrom(...NAMES), (graph, changed) => {
    expect(digest(graph, changed) !== digest(graph)).toBe(neededIn(graph).has(changed));
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});

test.each([
  ['npm', '{ "lockfileVersion": 1, "dependencies": {} }'],
  ['pnpm', 'lockfileVersion: 5.4\nimporters: { site: { dependencies: { a: 1.0.0 } } }\npackages: { /a/1.0.0: {} }'],
  ['bun', '#!/usr/bin/env bun\nbun-lockfile-format-v0\0'],
] as const)('an older format of %s is not followed', (manager, text) => {
  expect(digestPins(manager, text, [['site', { dependencies: { a: '1' } }]])).toBeUndefined();
});
