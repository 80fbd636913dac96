import { astroCluster } from '../support/stack';
import { eventually } from '../support/wait';
import { previewProject } from './fixtures/project-preview';

jest.setTimeout(600_000);

test('a project is built and warmed, so that pages which nobody has visited outlive its origin', async () => {
  const { input, says, get, end } = await previewProject('test/builder/fixtures/static-site');
  try {
    input.write('o\n');
    await says(/^Origin stopped/m);
    for (const path of ['/about', '/about/']) expect((await get(path)).text).toContain('About us');
    expect((await get('/', { method: 'POST' })).status).toBe(503);

    // The end of the input ends nothing.
    input.end('o\n');
    await says(/^Origin started/m);
    await eventually(async () =>
      expect(await get('/nope')).toMatchObject({ status: 404, text: expect.stringContaining('No such') }),
    );
  } finally {
    await end();
  }
  expect(await end()).toEqual([0, null]);
});

test('a folder that is no project is named', async () => {
  expect(await astroCluster('preview', '--project', 'docs', '--port', '0')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('--project is docs, which has no package.json'),
  });
});
