import { join } from 'node:path';
import type { Construct } from 'constructs';
import {
  AstroOrigin,
  Certificate,
  CifsMount,
  ExternalOrigin,
  Host,
  HostPart,
  Monitoring,
  SambaShare,
  Secret,
  SmbShare,
  WebCluster,
} from '../constructs';

/** A stack that uses every construct. addresses.txt records the names that it gets, which users' states store. */
export function fullExample(scope: Construct): void {
  const host = (id: string, octet: number): Host => new Host(scope, id, { address: `192.0.2.${octet}` });
  const secret = (name: string): Secret => Secret.fromEnv(name, { version: '1' });
  const hosts = [host('web-1', 11), host('Web 2', 12)];
  const app = host('app', 21);

  const share = new SambaShare(scope, 'cache', { hosts: [host('nas', 31)], password: secret('SHARE_PASSWORD') });
  const blog = new AstroOrigin(scope, 'blog', {
    host: app,
    project: join(__dirname, '..', 'lab', 'site'),
    islandKey: secret('ISLAND_KEY'),
  });
  const certificate = Certificate.fromAcme({
    directoryUrl: 'https://ca.example.net/acme/directory',
    email: 'admin@example.net',
    acceptTerms: true,
  });
  const web = new WebCluster(scope, 'web', { hosts, share, certificate, floatingAddresses: ['192.0.2.100'] });
  web.addSite('blog', { domains: ['blog.example.net'], origin: blog });
  new Monitoring(scope, 'monitoring', { cluster: web, prometheusHost: app });

  const shop = new ExternalOrigin(scope, 'shop', { url: 'https://shop-app.example.net' });
  const second = new WebCluster(scope, 'second', { hosts, httpPort: 8080, httpsPort: 8443 });
  second.addSite('shop', { domains: ['shop.example.net'], origin: shop });

  const files = SmbShare.fromExisting(scope, 'files', {
    unc: '//files.example.net/media',
    credentials: { guest: true },
  });
  new CifsMount(scope, 'media', { hosts: [app], share: files, mountPoint: '/srv/media/share' });
  new HostPart(scope, 'backup', { hosts: [app], files: { '/etc/cron.d/backup': '' } });
}
