import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { App, TerraformStack, TerraformVariable, Token } from 'cdktf';
import { AstroOrigin, type AstroOriginProps, Duration, Host, Secret } from '../../constructs';
import { type Build, problemsOf } from '../support/stack';
import { editJson, project } from '../builder/fixtures/project';

process.env.TEST_ISLAND_KEY = 'any text';
const islandKey = Secret.fromEnv('TEST_ISLAND_KEY');

function origin(stack: TerraformStack, props: Partial<AstroOriginProps>, id = 'blog') {
  const host = props.host ?? new Host(stack, 'app', { address: '192.0.2.21' });
  return new AstroOrigin(stack, id, { host, project: props.project ?? project(), islandKey, ...props });
}
const problemsWith = (props: Partial<AstroOriginProps>) => problemsOf((stack) => origin(stack, props));

test.each([
  ['a config in UTF-16', { 'astro.config.mjs': Buffer.from('\uFEFFadapter', 'utf16le') }, /Save it as UTF-8/],
  ['no package.json', { 'package.json': undefined }, /has no package.json/],
  ['a merge conflict', { 'package-lock.json': '<<<<<<< HEAD' }, /package-lock.json that is not JSON/],
  ['a broken workspace file', { 'pnpm-workspace.yaml': 'packages: [' }, /pnpm-workspace.yaml that is not YAML/],
  [
    'a missing local package',
    { 'package.json': editJson((json) => (json.dependencies.ui = 'file:./ui')) },
    /depends on \S+ui, and that is missing/,
  ],
])('a project with %s is refused at synth, with the remedy', (_, edits, expected) => {
  expect(problemsWith({ project: project(edits) })).toMatch(expected);
});

test('a missing folder and a broken link are named', () => {
  expect(problemsWith({ project: './nowhere' })).toContain("[test/blog] project is './nowhere', which is not a folder");
  const folder = project();
  symlinkSync('gone', join(folder, 'public/logo'));
  expect(problemsWith({ project: folder })).toContain('the link public/logo leads nowhere');
});

test('server islands need a key', () => {
  expect(problemsWith({ islandKey: undefined })).toMatch(/server:defer in src\/pages\/index.astro. Set islandKey/);
});

test('every bad prop is reported at once', () => {
  const problems = problemsOf((stack) =>
    origin(stack, {
      port: 0,
      healthPath: 'health check',
      startTimeout: Duration.hours(1),
      keepReleases: 1,
      architecture: 'amd64' as any,
      nodeVersion: '22',
      environment: { 'A-B': '', ASTRO_KEY: '', COUNT: 1 as any, NUL: '\0', BOTH: '' },
      secrets: { BOTH: islandKey, PLAIN: 'hunter2' as any, UNSET: Secret.fromEnv('TEST_UNSET') },
      buildEnvironment: { LATE: Token.asString(new TerraformVariable(stack, 'late', {}).value) },
    }).admit([new Host(stack, 'web', { address: 'web.example.net' })]),
  );
  const expected = [
    'port is 0',
    'healthPath is',
    'startTimeout is 1h',
    'keepReleases is 1',
    "'amd64'",
    "nodeVersion is '22'",
    "'A-B'",
    'Use islandKey',
    'environment.COUNT',
    'environment.NUL',
    'is in environment too',
    'secrets.PLAIN is not a Secret',
    'secrets.UNSET',
    'buildEnvironment.LATE',
    'Set clusterAddress on test/web',
  ];
  expect(expected.filter((text) => !problems.includes(text))).toEqual([]);
  expect(problems).not.toContain('hunter2');
});

test('two origins cannot have one port of a host', () => {
  const problems = problemsOf((stack) => origin(stack, { host: origin(stack, {}).host }, 'shop'));
  expect(problems).toContain('astro-test-blog and astro-test-shop both need port 4321');
});

/** What Terraform would be given, without building. */
function rendered(build: Build) {
  const stack = new TerraformStack(new App({ stackTraces: false }), 'test');
  build(stack);
  stack.prepareStack();
  return JSON.stringify(stack.toTerraform());
}
const idsOf = (kind: string, build: Build) => rendered(build).match(new RegExp(`(?<=artifact ${kind} )[\\w-]+`, 'g'));

test('another checkout, and another order of variables and web nodes, give the same configuration', () => {
  const renderWith = (order: number[]) =>
    rendered((stack) => {
      const environment = Object.fromEntries(order.map((n) => [`V${n}`, `${n}`]));
      const webNodes = order.map((n) => new Host(stack, `web-${n}`, { address: `192.0.2.${n}` }));
      origin(stack, { environment, buildEnvironment: environment }).admit(webNodes);
    });
  expect(renderWith([1, 2])).toContain('192.0.2.2 yes;');
  expect(renderWith([2, 1])).toBe(renderWith([1, 2]));
});

test('two origins of one project share its build', () => {
  const ids = idsOf('build', (stack) => {
    const { host } = origin(stack, { environment: { SIDE: 'left' } });
    origin(stack, { host, port: 4322, environment: { SIDE: 'right' } }, 'shop');
  });
  expect(ids).toEqual([ids![0], ids![0]]);
});

test("a secret's file inside the project is no part of the build, whichever construct it is for", () => {
  const folder = project({ 'public/[my] token': 'hunter2', 'share-password': 'hunter3' });
  Secret.fromFile(join(folder, 'share-password'));
  const secrets = { TOKEN: Secret.fromFile(join(folder, 'public/[my] token')) };
  const plain = idsOf('build', (stack) => origin(stack, {}));
  expect(plain).toHaveLength(1);
  expect(idsOf('build', (stack) => origin(stack, { project: folder, secrets }))).toEqual(plain);
});

test.each([
  [{ renamedFrom: '' }, "renamedFrom is '', which is no construct id"],
  [{ replaces: 'shop' as any }, "replaces is 'shop', which is not a list"],
  [{ replaces: ['a//b'] }, "an entry of replaces is 'a//b', which is no construct id"],
])('a former id must be one: %j', (props, expected) => {
  expect(problemsWith(props)).toContain(expected);
});

test('an origin cannot be renamed from one that is still there', () => {
  const problems = problemsOf((stack) => {
    origin(stack, { host: new Host(stack, 'other', { address: '192.0.2.22' }), renamedFrom: 'blog' }, 'journal');
    origin(stack, {});
  });
  expect(problems).toContain('Two origins are known as blog, and would share its data.');
});
