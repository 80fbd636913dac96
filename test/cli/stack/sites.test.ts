import { clustersOf } from '../../../cli/stack/inventory';
import { urlOf } from '../../../cli/stack/sites';
import type { DeployedHost } from '../../../cli/stack/state';
import { FRONT } from '../../../constructs/web/parts/drivers';

test("a path of a wildcard site is asked for under a name that is not another site's", () => {
  const settings = {
    cluster: ['prod-web'],
    siteDomains: ['tenants *.example.net', 'main www.example.net'],
    siteSchemes: ['tenants http', 'main http'],
    probes: ['tenants http://any-name.example.net/ 192.0.2.9:80', 'main http://www.example.net/ 192.0.2.9:80'],
  };
  const host = { name: 'web-1', parts: [{ driver: FRONT.name, settings }] } as unknown as DeployedHost;

  expect(clustersOf([host])[0]!.sites.map((site) => urlOf(site, '/news'))).toEqual([
    'http://any-name.example.net/news',
    'http://www.example.net/news',
  ]);
});
