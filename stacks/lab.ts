import { join } from 'node:path';
import { LocalBackend, TerraformStack } from 'cdktf';
import type { Construct } from 'constructs';
import {
  AstroOrigin,
  type AstroOriginProps,
  SambaShare,
  Secret,
  WebCluster,
  type WebClusterProps,
} from '../constructs';
import { bridgeAddress, domain, floating, paths } from '../lab/inventory';
import { labSecretFile } from '../lab/secrets';
import { labHost } from './lab-host';

export interface LabOverrides {
  readonly password?: Secret;
  readonly origin?: Partial<AstroOriginProps>;
  readonly web?: Partial<WebClusterProps>;
}

export interface LabCluster {
  readonly origin: AstroOrigin;
  readonly web: WebCluster;
}

/** The example site on the lab's four hosts. */
export function labCluster(scope: Construct, overrides: LabOverrides = {}): LabCluster {
  const share = new SambaShare(scope, 'cache', {
    hosts: [labHost(scope, 'storage-1')],
    password: overrides.password ?? Secret.fromFile(labSecretFile('share-password')),
  });
  const origin = new AstroOrigin(scope, 'blog', {
    host: labHost(scope, 'origin'),
    project: join(__dirname, '..', 'lab', 'site'),
    islandKey: Secret.fromFile(labSecretFile('island-key')),
    ...overrides.origin,
  });
  const web = new WebCluster(scope, 'web', {
    hosts: [labHost(scope, 'web-1'), labHost(scope, 'web-2')],
    share,
    floatingAddresses: [floating.address],
    // Every forwarded connection comes from this one address.
    unlimitedAddresses: [bridgeAddress],
    ...overrides.web,
  });
  // The second name lets a browser open a node's forwarded port.
  web.addSite('blog', { domains: [domain, '127.0.0.1'], origin });
  return { origin, web };
}

export class LabStack extends TerraformStack {
  constructor(scope: Construct, id: string) {
    super(scope, id);
    new LocalBackend(this, { path: paths.terraformState });
    labCluster(this);
  }
}
