/** Four web nodes with a floating address, whose site sends EDITION in a header. */
import { App, TerraformStack } from 'cdktf';
import { hosts, paths } from '../../lab/inventory';
import { DOMAIN, FLOATING_ADDRESS, NODES, ORIGIN_PORT } from './setting';

// The built package, as a user has it.
// eslint-disable-next-line @typescript-eslint/no-require-imports
const { ExternalOrigin, Host, WebCluster } = require('cdktf-astro-cluster') as typeof import('../../constructs');

const app = new App({ stackTraces: false });
const stack = new TerraformStack(app, 'bench');
const login = {
  address: '127.0.0.1',
  user: 'admin',
  identityFile: paths.identityFile,
  knownHostsFile: paths.knownHosts,
};
const origin = new ExternalOrigin(stack, 'app', { url: `http://${hosts[NODES[0]].address}:${ORIGIN_PORT}` });
const nodes = NODES.map(
  (name) => new Host(stack, name, { ...login, port: hosts[name].sshPort, clusterAddress: hosts[name].address }),
);
const web = new WebCluster(stack, 'web', { hosts: nodes, failoverHosts: nodes, floatingAddresses: [FLOATING_ADDRESS] });
web.addSite('blog', { domains: [DOMAIN], origin, headers: { 'X-Edition': process.env.EDITION ?? '0' } });
app.synth();
