import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { ExternalOrigin, type SiteProps, WebCluster, type WebClusterProps } from '../../constructs';
import { hosts, remove, reset } from '../../lab';
import { labHost, sh } from '../support/lab';
import { type Build, TestStack } from '../support/stack';

jest.setTimeout(300_000);

// A host that is in use: its nginx has a site of its own, and stands in for an origin.
const HOST = 'spare-5';
const THEIR_SITES = `
server { listen 80; server_name theirs.example.net; return 200 theirs; }
server { listen 8000; add_header Cache-Control max-age=60; return 200 "origin of $host"; }`;

const stack = new TestStack();
const page = (domain: string) => sh(HOST, `curl -s -H 'Host: ${domain}' http://127.0.0.1/`);

/** But for the links by which the Lua module's packages enable it, since packages stay. */
const nginxFiles = () =>
  sh(HOST, 'find /etc/nginx /etc/logrotate.d -type f -exec md5sum {} + -o ! -name "*-mod-http-*" -print | sort');

function sites(domains: Record<string, Partial<SiteProps>>, props: Partial<WebClusterProps> = {}): Build {
  return (scope) => {
    const web = new WebCluster(scope, 'web', { hosts: [labHost(scope, HOST)], ...props });
    const origin = new ExternalOrigin(scope, 'app', { url: `http://${hosts[HOST].address}:8000` });
    for (const [id, site] of Object.entries(domains))
      web.addSite(id, { domains: [`${id}.example.net`], origin, ...site });
  };
}

let before: string;
beforeAll(async () => {
  await reset(HOST);
  await sh(HOST, 'apt-get update -qq && apt-get install -qq --no-install-recommends nginx logrotate');
  await sh(HOST, 'cd /etc/nginx/sites-enabled; rm default; cat > theirs; systemctl restart nginx', THEIR_SITES);
  before = await nginxFiles();
});
afterAll(async () => {
  stack.dispose();
  await remove(HOST);
});

test('a clash of domain or port is refused, and nothing changes', async () => {
  expect((await stack.tryDeploy(sites({ theirs: {} }))).output).toContain(
    'another site of this nginx serves theirs.example.net',
  );
  expect((await stack.tryDeploy(sites({ blog: {} }, { httpPort: 22 }))).output).toContain('port 22 is in use by');
  expect(await nginxFiles()).toBe(before);
});

test('sites join those that were there, which stay the default', async () => {
  const long = `${'long-'.repeat(12)}x.${'name-'.repeat(8)}x.example.net`;
  expect(await stack.deploy(sites({ blog: {}, shop: { domains: ['shop.example.net', long] } }))).toContain(
    'MISS, then HIT',
  );
  expect(await Promise.all(['blog.example.net', long, 'theirs.example.net', 'unknown.example.net'].map(page))).toEqual([
    'origin of blog.example.net',
    `origin of ${long}`,
    'theirs',
    'theirs',
  ]);
});

test('a site that would fail never goes live', async () => {
  const reloads = () => sh(HOST, 'journalctl -u nginx | grep -c Reloading');
  const reloadsBefore = await reloads();
  const { status, output } = await stack.tryDeploy(sites({ blog: { nginxDirectives: [['deny', 'all']] }, shop: {} }));
  expect({ status, output }).toMatchObject({
    status: 1,
    output: expect.stringMatching(/site blog answers .* with 403/),
  });
  expect(await reloads()).toBe(reloadsBefore);
});

test('a deploy with broken Lua, which nginx -t passes, is refused and changes nothing', async () => {
  const live = () => Promise.all([nginxFiles(), sh(HOST, 'journalctl -u nginx | grep -c Reloading')]);
  const liveBefore = await live();
  // The header gives the deploy something to change.
  const synthesized = JSON.stringify(stack.synth(sites({ blog: { headers: { 'X-New': 'yes' } }, shop: {} })));
  const [, digest] = /program (\w+) \S+\/front\/lua\/policy\.lua/.exec(synthesized)!;
  appendFileSync(join(stack.folder, 'astro-cluster/programs', digest!), 'end');

  expect(await stack.terraform(['apply', '-auto-approve'])).toMatchObject({
    status: 1,
    output: expect.stringMatching(/ERROR on spare-5: nginx cannot run the cache's Lua[^]*policy\.lua:\d+/),
  });
  expect(await live()).toEqual(liveBefore);
  expect(await page('blog.example.net')).toBe('origin of blog.example.net');
});

test('an origin that is down does not block a change, and a site that leaves the code is gone', async () => {
  await sh(HOST, 'sed -i s/8000/8001/ /etc/nginx/sites-enabled/theirs');
  await sh(HOST, 'systemctl restart nginx');
  expect(await stack.deploy(sites({ blog: {} }))).toContain('the origin of blog is down');
  await sh(HOST, 'sed -i s/8001/8000/ /etc/nginx/sites-enabled/theirs');
  expect(await page('shop.example.net')).toBe('theirs');
});

test('logs rotate', async () => {
  const log = '/var/log/astro-cluster-test-web/access.log';
  await sh(HOST, `echo x >> ${log}; logrotate -f /etc/logrotate.d/astro-cluster-test-web; test -s ${log}.1`);
  await sh(
    HOST,
    `timeout 30 sh -c 'until grep -qs rotated ${log}; do curl -s -H "Host: blog.example.net" 127.0.0.1/?rotated; sleep 0.3; done'`,
  );
});

test('destroy leaves the host as it was', async () => {
  await stack.destroy();
  expect(await nginxFiles()).toBe(before);
  expect(await page('blog.example.net')).toBe('theirs');
});
