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
import { DRIVERS } from '../../constructs/web/parts/names';
import { project } from '../origin/fixtures/project';
import { problemsOf } from '../support/stack';

/** Without a synth, which would build the site. */
function hostsThatWarm(props: Partial<WebClusterProps>, isExternal = false) {
  const scope = new TerraformStack(new App(), 'test');
  const host = (number: number) => new Host(scope, `host-${number}`, { address: `192.0.2.${number}` });
  const credentials = { username: 'cache', password: Secret.fromEnv('SHARE_PASSWORD', { version: '1' }) };
  const share = SmbShare.fromExisting(scope, 'cache', { unc: '//files.example.net/cache', credentials });
  const web = new WebCluster(scope, 'web', { hosts: [1, 2, 3, 4].map(host), share, ...props });
  const origin = isExternal
    ? new ExternalOrigin(scope, 'app', { url: 'http://192.0.2.9' })
    : new AstroOrigin(scope, 'app', { host: host(9), project: project() });
  web.addSite('blog', { domains: ['blog.example.net'], origin });
  const parts = web['parts']().filter(({ driver }) => driver.endsWith(DRIVERS.warming));
  return parts.flatMap(({ only }) => only!.map(({ name }) => name));
}

test('one node warms a store, and without a store each warms itself', () => {
  expect(hostsThatWarm({})).toEqual(['host-3']);
  expect(hostsThatWarm({ cacheMode: 'local' })).toHaveLength(4);
});

test('nothing warms when it is turned off, or where no origin has releases', () => {
  expect(hostsThatWarm({ warmAfterRelease: false })).toEqual([]);
  expect(hostsThatWarm({}, true)).toEqual([]);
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
