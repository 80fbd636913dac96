import { TerraformStack } from 'cdktf';
import type { Construct } from 'constructs';
import { AstroOrigin, Host, SambaShare, Secret, WebCluster } from '../constructs';

/** Your own cluster. Put in your hosts, project and domains, and run with `ASTRO_CLUSTER_STACK=production`. */
export class ProductionStack extends TerraformStack {
  constructor(scope: Construct, id: string) {
    super(scope, id);
    const host = (name: string, address: string): Host => new Host(this, name, { address, user: 'admin' });

    const share = new SambaShare(this, 'cache', {
      hosts: [host('nas', '192.0.2.31')],
      password: Secret.fromEnv('SHARE_PASSWORD'),
    });
    const blog = new AstroOrigin(this, 'blog', { host: host('app', '192.0.2.21'), project: '../blog' });
    const web = new WebCluster(this, 'web', {
      hosts: [host('web-1', '192.0.2.11'), host('web-2', '192.0.2.12')],
      share,
      floatingAddresses: ['192.0.2.100'],
    });
    web.addSite('blog', { domains: ['blog.example.net'], origin: blog });
  }
}
