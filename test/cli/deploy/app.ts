/** The app of deploy.drill.ts, made with the library in LIBRARY. So it cannot use `labHost`, which has today's. */
import { join } from 'node:path';
import { App, TerraformStack } from 'cdktf';
import { hosts, paths } from '../../../lab/inventory';

const { LIBRARY = '', EDITION = '', SITES = 'blog', DIRECTIVE, ARTIFACT } = process.env;
// eslint-disable-next-line @typescript-eslint/no-require-imports
const { Deployment, Duration, ExternalOrigin, Host, WebCluster } = require(
  LIBRARY,
) as typeof import('../../../constructs');

const app = new App({ stackTraces: false });
const stack = new TerraformStack(app, 'drill');
const nodes = (['spare-3', 'spare-4'] as const).map(
  (name) =>
    new Host(stack, name, {
      address: '127.0.0.1',
      port: hosts[name].sshPort,
      clusterAddress: hosts[name].address,
      user: 'admin',
      identityFile: paths.identityFile,
      knownHostsFile: paths.knownHosts,
      readyTimeout: Duration.seconds(1),
    }),
);
const web = new WebCluster(stack, 'web', { hosts: nodes, floatingAddresses: ['192.0.2.115'] });
const origin = new ExternalOrigin(stack, 'app', { url: `http://${hosts['spare-15'].address}:8000` });
for (const name of SITES.split(',')) {
  web.addSite(name, {
    domains: [`${name}.example.net`],
    origin,
    headers: { 'X-Edition': EDITION },
    nginxDirectives: DIRECTIVE ? [[DIRECTIVE, 'on']] : [],
  });
}
if (ARTIFACT) {
  const part = {
    name: 'data',
    driver: join(__dirname, 'data.sh'),
    artifacts: { data: { id: 'data-1', pack: () => ARTIFACT } },
  };
  Deployment.of(stack).assign({ role: 'web', hosts: nodes.slice(0, 1), parts: () => [part] });
}
app.synth();
