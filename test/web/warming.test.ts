import { App, TerraformStack } from 'cdktf';
import {
  AstroOrigin,
  ExternalOrigin,
  Host,
  Secret,
  SmbShare,
  WebCluster,
  type WebClusterProps,
} from '../../constructs';
import { WARMING } from '../../constructs/web/parts/drivers';
import { project } from '../builder/fixtures/project';
import { problemsOf } from '../support/stack';

/** Without a synth, which would build the site. */
function warmingOf(props: Partial<WebClusterProps>, isExternal = false) {
  const scope = new TerraformStack(new App(), 'test');
  const host = (number: number) => new Host(scope, `host-${number}`, { address: `192.0.2.${number}` });
  const credentials = { username: 'cache', password: Secret.fromEnv('SHARE_PASSWORD', { version: '1' }) };
  const share = SmbShare.fromExisting(scope, 'cache', { unc: '//files.example.net/cache', credentials });
  const web = new WebCluster(scope, 'web', { hosts: [1, 2, 3, 4].map(host), share, ...props });
  const origin = isExternal
    ? new ExternalOrigin(scope, 'app', { url: 'http://192.0.2.9' })
    : new AstroOrigin(scope, 'app', { host: host(9), project: project() });
  web.addSite('blog', { domains: ['blog.example.net'], origin });
  return web['parts']().find(({ driver }) => driver.endsWith(WARMING.name))?.settings;
}

test('the nodes follow the releases of an AstroOrigin, and warm them unless that is turned off', () => {
  expect(warmingOf({})).toMatchObject({ origins: ['test-app'], warmedSites: ['blog'] });
  expect(warmingOf({ warmAfterRelease: false })).toMatchObject({ origins: ['test-app'], warmedSites: [] });
  expect(warmingOf({}, true)).toBeUndefined();
});

test('a rate of 0 is refused', () => {
  const problems = problemsOf((scope) => {
    new WebCluster(scope, 'web', {
      hosts: [new Host(scope, 'web-1', { address: '192.0.2.1' })],
      warmRequestsPerSecond: 0,
    });
  });
  expect(problems).toContain('warmRequestsPerSecond is 0');
});
