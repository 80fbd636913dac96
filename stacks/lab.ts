import { join } from 'node:path';
import { LocalBackend, TerraformStack } from 'cdktf';
import type { Construct } from 'constructs';
import {
  AstroOrigin,
  type AstroOriginProps,
  type Host,
  type HostProps,
  SambaShare,
  Secret,
  type SiteProps,
  WebCluster,
  type WebClusterProps,
} from '../constructs';
import { domain, floating, type HostName, paths } from '../lab/inventory';
import { labSecretFile } from '../lab/secrets';
import { labHost } from './lab-host';

export interface LabOverrides {
  readonly host?: Partial<HostProps>;
  readonly password?: Secret;
  readonly origin?: Partial<AstroOriginProps>;
  readonly web?: Partial<WebClusterProps>;
  readonly webNodes?: readonly HostName[];
  readonly site?: Partial<SiteProps>;
}

export interface LabCluster {
  readonly share: SambaShare;
  readonly origin: AstroOrigin;
  readonly web: WebCluster;
}

/** The example site on the lab's four hosts. */
export function labCluster(scope: Construct, overrides: LabOverrides = {}): LabCluster {
  const host = (name: HostName): Host => labHost(scope, name, overrides.host);
  const share = new SambaShare(scope, 'cache', {
    hosts: [host('storage-1')],
    password: overrides.password ?? Secret.fromFile(labSecretFile('share-password')),
  });
  const origin = new AstroOrigin(scope, 'blog', {
    host: host('origin'),
    project: join(__dirname, '..', 'lab', 'site'),
    islandKey: Secret.fromFile(labSecretFile('island-key')),
    ...overrides.origin,
  });
  const web = new WebCluster(scope, 'web', {
    hosts: (overrides.webNodes ?? ['web-1', 'web-2']).map(host),
    share,
    floatingAddresses: [floating.address],
    ...overrides.web,
  });
  // The second name lets a browser open a node's forwarded port.
  web.addSite('blog', { domains: [domain, '127.0.0.1'], origin, ...overrides.site });
  return { share, origin, web };
}

export class LabStack extends TerraformStack {
  constructor(scope: Construct, id: string) {
    super(scope, id);
    new LocalBackend(this, { path: paths.terraformState });
    labCluster(this);
  }
}
