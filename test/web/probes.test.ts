import { TerraformStack, Testing } from 'cdktf';
import { ExternalOrigin, Host, type SiteProps, WebCluster } from '../../constructs';
import { FRONT } from '../../constructs/web/parts/drivers';

/** What a deploy asks for, to prove each site. */
function probesOf(sites: Record<string, Omit<SiteProps, 'origin'>>, url = 'http://192.0.2.9') {
  const scope = new TerraformStack(Testing.app(), 'test');
  const web = new WebCluster(scope, 'web', { hosts: [new Host(scope, 'web-1', { address: '192.0.2.1' })] });
  const origin = new ExternalOrigin(scope, 'app', { url });
  for (const [id, props] of Object.entries(sites)) web.addSite(id, { ...props, origin });
  return web['parts']().find(({ driver }) => driver.endsWith(FRONT.name))!.settings!.probes;
}

test('an IPv6 origin is named as a URL needs it', () => {
  expect(probesOf({ blog: { domains: ['blog.example.net'] } }, 'http://[2001:db8::9]:4321')).toEqual([
    'blog http://blog.example.net/ [2001:db8::9]:4321',
  ]);
});

test('a wildcard is probed under a name that leads to its own site', () => {
  const tenants = { domains: ['*.example.net'] };
  expect(probesOf({ tenants })).toContain('tenants http://www.example.net/ 192.0.2.9:80');
  for (const main of [
    { domains: ['WWW.example.net'] },
    { domains: ['example.net'], redirectFrom: ['www.example.net'] },
  ]) {
    expect(probesOf({ tenants, main })).toContain('tenants http://any-name.example.net/ 192.0.2.9:80');
  }
});
