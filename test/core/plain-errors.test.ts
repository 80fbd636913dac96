import { runProcess } from '../../cli/stack/process';
import { ROOT, TestStack } from '../support/stack';

const stack = new TestStack();
afterAll(() => stack.dispose());

function runApp(body: string, appProps = {}) {
  const app = `const { App, TerraformStack } = require('cdktf');
    const { Host, HostPart } = require('./constructs');
    const app = new App(${JSON.stringify({ outdir: stack.root, ...appProps })});
    const stack = new TerraformStack(app, 'prod');
    const host = new Host(stack, 'web', { address: '192.0.2.11' });
    ${body};
    app.synth();`;
  return runProcess(process.execPath, ['--require', 'tsx/cjs', '--eval', app], { cwd: ROOT });
}

const BAD_PROP = "new HostPart(stack, 'a', { hosts: [host], batchSize: 0 })";

test.each([
  [BAD_PROP, {}, '[prod/a] batchSize is 0'],
  [BAD_PROP, { skipValidation: true }, 'The app has mistakes'],
  ["new Host(stack, 'web', { address: '192.0.2.12' })", {}, "already a Construct with name 'web'"],
  ["new HostPart(stack, 'a', { hosts: host })", {}, 'Run npx tsc'],
])('%s, in an app with %j, gives a message and no more', async (body, appProps, message) => {
  const { status, stderr } = await runApp(body, appProps);
  expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringContaining(message) });
  expect(stderr).not.toMatch(/^\s+at |skipValidation: true|Node\.js v/m);
});

test("an error of the app's own keeps its trace", async () => {
  expect((await runApp("throw new Error('mine')")).stderr).toMatch(/Error: mine\n\s+at /);
});
