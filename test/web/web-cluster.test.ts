import { Annotations, App, TerraformStack } from 'cdktf';
import { ExternalOrigin, Host, Secret, Site, SmbShare, WebCluster, type WebClusterProps } from '../../constructs';
import { type Build, problemsOf, synth, TestStack } from '../support/stack';

const node = (scope: TerraformStack, number: number) =>
  new Host(scope, `web-${number}`, { address: `192.0.2.${number}` });

function cluster(numbers: number[], props: Partial<WebClusterProps> = {}): Build {
  return (scope) => {
    const credentials = { username: 'cache', password: Secret.fromEnv('SHARE_PASSWORD', { version: '1' }) };
    const share = SmbShare.fromExisting(scope, 'cache', { unc: '//files.example.net/cache', credentials });
    const web = new WebCluster(scope, 'web', { hosts: numbers.map((number) => node(scope, number)), share, ...props });
    web.addSite('blog', {
      domains: ['blog.example.net'],
      origin: new ExternalOrigin(scope, 'app', { url: 'http://192.0.2.200' }),
    });
  };
}

/** What a change of each host's resource would be triggered by. */
function triggersByHost(build: Build) {
  const { resource, locals } = synth(build);
  const visits = Object.entries<any>(resource.terraform_data).filter(([name]) => name.startsWith('astro_cluster_web_'));
  const merged = (expression: string) =>
    Object.assign({}, ...[...expression.matchAll(/local\.([\w-]+)/g)].map(([, name]) => locals[name!]));
  return Object.fromEntries(
    visits.map(([name, body]) => [name.replace('astro_cluster_web_', ''), merged(body.triggers_replace)]),
  );
}

test('every cache mode is valid Terraform', async () => {
  for (const cacheMode of ['tiered', 'shared', 'local'] as const) {
    const stack = new TestStack();
    stack.synth(cluster([1, 2], { cacheMode, floatingAddresses: ['192.0.2.100', '2001:db8::100'] }));
    expect(await stack.terraform(['validate'])).toMatchObject({ status: 0 });
    stack.dispose();
  }
});

test('reordering nodes changes nothing, and every node learns of a new one', () => {
  const before = triggersByHost(cluster([1, 2, 3, 4]));
  expect(triggersByHost(cluster([4, 2, 1, 3]))).toEqual(before);
  const after = triggersByHost(cluster([1, 2, 3, 4, 5]));
  const knowing = (triggers: typeof before) =>
    Object.keys(before).filter((host) => JSON.stringify(triggers[host]).includes('192.0.2.5:8470'));
  expect([knowing(before), knowing(after)]).toEqual([[], ['web-1', 'web-2', 'web-3', 'web-4']]);
});

test.each([
  ['tiered', 3],
  ['shared', 6],
] as const)('in the %s mode, %d of six nodes log in to the share', (cacheMode, count) => {
  const triggers = Object.values(triggersByHost(cluster([1, 2, 3, 4, 5, 6], { cacheMode })));
  expect(triggers.filter((each) => JSON.stringify(each).includes('username=cache'))).toHaveLength(count);
});

test('the shared mode warns of its limits', () => {
  const warning = jest.spyOn(Annotations.prototype, 'addWarning');
  synth(cluster([1, 2], { cacheMode: 'shared' }));
  expect(warning).toHaveBeenCalledWith(expect.stringContaining('a silent share freezes every node'));
  warning.mockRestore();
});

test('bad props are all named at once', () => {
  const problems = problemsOf((scope) => {
    const named = new Host(scope, 'named', { address: 'web.example.net' });
    const web = new WebCluster(scope, 'web', {
      hosts: [named, node(scope, 1)],
      cacheMode: 'tiered',
      httpsPort: 80,
      batchSize: 0,
      floatingAddresses: ['192.0.2.1', '192.0.2.100/24'],
      failoverHosts: [node(scope, 2)],
      certificate: '-----BEGIN PRIVATE KEY-----' as any,
    });
    web.addSite('blog', { domains: ['blog.example.net'], origin: 'http://192.0.2.200' as any, probePath: 'health' });
    web.addSite('twin', { domains: ['BLOG.example.net'], origin: [] });
  });
  for (const expected of [
    "[test/web] cacheMode is 'tiered', which needs a share",
    'httpsPort is 80, which httpPort is too',
    'batchSize is 0',
    'Set clusterAddress on test/named',
    "is web-1's own",
    "'192.0.2.100/24', which is not an IP address",
    "'web-2', which is not in hosts",
    'certificate is not a Certificate',
    'site blog has already',
    "[test/web/sites/blog] origin is 'http://192.0.2.200', which is no origin",
    "probePath is 'health'",
    '[test/web/sites/twin] origin is []',
  ]) {
    expect(problems).toContain(expected);
  }
  expect(problems).not.toContain('PRIVATE KEY');
});

test('a Site that no cluster has made says what to call', () => {
  const warning = jest.spyOn(Annotations.prototype, 'addWarning');
  const scope = new TerraformStack(new App(), 'test');
  const props = {
    domains: ['blog.example.net'],
    origin: new ExternalOrigin(scope, 'app', { url: 'http://192.0.2.9' }),
  };
  const web = new WebCluster(scope, 'web', { hosts: [new Host(scope, 'web-1', { address: '192.0.2.1' })] });
  web.addSite('blog', props);
  expect(warning).not.toHaveBeenCalled();
  new Site(web, 'shop', props);
  expect(warning).toHaveBeenCalledWith(expect.stringContaining("call cluster.addSite('shop', props)"));
  warning.mockRestore();
});
