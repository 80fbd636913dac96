import { join } from 'node:path';
import { coreHosts, floating, type HostName, hosts, paths, reset } from '../../lab';
import { addressHolder, get, NODES, PATIENCE_MS } from '../cluster/lab-cluster';
import { scratchFolder, staticSite } from '../origin/fixtures/project';
import { succeeds } from '../support/lab';
import { ROOT } from '../support/stack';
import { eventually } from '../support/wait';
import { shell, SLOW_MS } from './fixtures/package';

jest.setTimeout(SLOW_MS);

const login = (name: HostName) => `127.0.0.1:${hosts[name].sshPort}=${hosts[name].address}`;

const blankHosts = () => Promise.all(coreHosts.map(({ name }) => reset(name)));
beforeAll(blankHosts);
afterAll(blankHosts);

test('init, check and cdktf deploy lead from a static pnpm site and four stock hosts to a serving cluster', async () => {
  const [site, folder] = [staticSite(), join(scratchFolder(), 'cluster')];
  const siteFiles = () => shell(site, 'find . -type f -exec sha256sum {} + | sort');
  const before = await siteFiles();
  expect(before).toContain('pnpm-lock.yaml');

  const advice = await shell(
    ROOT,
    `npm run -s cli -- init ${folder} --project ${site} --domain blog.example.net --floating-address ${floating.address} \
      --web ${NODES.map(login).join()} --origin ${login('origin')} --storage ${login('storage-1')} \
      --user admin --identity-file '${paths.identityFile}' --known-hosts '${paths.knownHosts}'`,
  );
  expect(advice).toContain('npx astro-cluster check');
  expect((await shell(folder, 'npx astro-cluster check')).match(/: ready$/gm)).toHaveLength(4);
  await shell(folder, 'npx cdktf deploy --auto-approve');

  await addressHolder();
  for (const target of [...NODES, 'floating'] as const) {
    await eventually(async () => {
      const page = { status: 200, body: expect.stringContaining('A static site'), source: 'HIT front' };
      expect(await get(target, '/')).toMatchObject(page);
    }, PATIENCE_MS);
  }
  expect(await get('floating', '/nope')).toMatchObject({ status: 404, body: expect.stringContaining('No such page') });
  expect(await succeeds('origin', 'pgrep -x node')).toBe(false);
  expect(await siteFiles()).toBe(before);
});
