import fc from 'fast-check';
import { formsIn } from '../../../builder/project/platforms/forms';
import { Unreadable } from '../../../builder/project/platforms/judge';
import { KINDS } from '../../../builder/project/platforms/kinds';
import { Pages } from '../../../builder/project/platforms/pages';
import { globMatcher } from '../../../builder/project/platforms/patterns';
import { parseApache, parseCaddy, parseNginx } from '../../../builder/project/platforms/statements';

interface Node {
  name: string;
  args: string[];
  block?: Node[];
}

const name = fc.stringMatching(/^[a-z_]{1,6}$/);
const args = fc.array(fc.stringMatching(/^[a-z/$#;{}"' ]{0,6}$/), { maxLength: 3 });
const { nodes } = fc.letrec<{ nodes: Node[] }>((tie) => ({
  nodes: fc.array(
    fc.oneof({ maxDepth: 3 }, fc.record({ name, args }), fc.record({ name, args, block: tie('nodes') })),
    { maxLength: 3 },
  ),
}));

type Write = (words: string, inside: string | undefined, name: string) => string;
const write = (tree: Node[], one: Write): string =>
  tree
    .map(({ name, args, block }) => {
      const words = [name, ...args.map((arg) => JSON.stringify(arg))].join(' ');
      return `# a "comment {\n${one(words, block && write(block, one), name)}\n`;
    })
    .join('');

test.each<[string, (text: string) => unknown, Write]>([
  ['nginx', parseNginx, (words, inside) => (inside === undefined ? `${words};` : `${words}{${inside}}`)],
  ['Caddy', parseCaddy, (words, inside) => (inside === undefined ? words : `${words} {\n${inside}}`)],
  ['Apache', parseApache, (words, inside, name) => (inside === undefined ? words : `<${words}>\n${inside}</${name}>`)],
])("no statement of %s's is lost in quotes, comments or blocks", (_, parse, one) => {
  fc.assert(
    fc.property(nodes, (tree) => expect(parse(write(tree, one))).toMatchObject(JSON.parse(JSON.stringify(tree)))),
    { seed: 1, numRuns: 300 },
  );
});

test('any text is judged or called unreadable, and crashes nothing', () => {
  const words =
    `server location if rewrite return redir handle @a RewriteRule RewriteCond Redirect <Files> </Files> { } ; " '
    ( ) [ ] ~ * / /a :b \\ # = 301 null "routes": "redirects": [[redirects]] force`.split(/\s+/);
  const texts = fc.array(fc.constantFrom(...words, '\n'), { maxLength: 12 }).map((some) => some.join(' '));
  const setting = {
    path: 'public/.htaccess',
    pages: new Pages(['/a/[b]'], ['a.html']),
    serverFiles: new Set<string>(),
  };
  const property = fc.property(texts, (text) => {
    for (const { judge } of KINDS) {
      try {
        if (typeof judge !== 'string') judge(text, setting);
      } catch (error) {
        if (!(error instanceof Unreadable)) throw error;
      }
    }
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test('a pattern matches every path that it was made from', () => {
  const segments = fc.array(fc.stringMatching(/^[a-z.+-]{1,4}$/), { minLength: 1, maxLength: 4 });
  const rest = fc.constantFrom('*', '**', '{a,b}', '@(a|b)');
  const property = fc.property(segments, fc.nat(), rest, (parts, cut, ending) => {
    const glob = ['', ...parts.slice(0, cut % parts.length), ending].join('/');
    expect(globMatcher(glob)(`/${parts.join('/')}`)).toBe(true);
  });
  fc.assert(property, { seed: 1 });
});

test("a form's mark is found among any other attributes, and never in their values", () => {
  const others = fc.array(
    fc.constantFrom('hidden', 'a="> netlify "', "b=' netlify'", 'c={() => ({ netlify })}', '{...d}'),
  );
  const property = fc.property(others, others, fc.constantFrom('', 'netlify', 'data-netlify=true'), (a, b, mark) => {
    expect(formsIn(`<form ${[...a, mark, ...b].join('\n')}> netlify`)).toHaveLength(mark ? 1 : 0);
  });
  fc.assert(property, { seed: 1 });
});
