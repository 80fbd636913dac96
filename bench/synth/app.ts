/** An app of the given size: NODES SITES [OUTDIR], with the header in HEADER. It prints its peak memory in kB. */
import { join } from 'node:path';
import { App, TerraformStack } from 'cdktf';
import { AstroOrigin, Host, SambaShare, Secret, WebCluster } from '../../constructs';
import { labSecretFile } from '../../lab/secrets';

const [nodes, sites, outdir] = process.argv.slice(2);
const app = new App({ outdir, stackTraces: false });
const stack = new TerraformStack(app, 'bench');
const host = (name: string, number: number): Host => new Host(stack, name, { address: `2001:db8::${number}` });

const share = new SambaShare(stack, 'cache', {
  hosts: [host('nas', 9001)],
  password: Secret.fromFile(labSecretFile('share-password')),
});
const hosts = Array.from({ length: Number(nodes) }, (_, index) => host(`web-${index + 1}`, index + 1));
const headers = process.env.HEADER ? { [process.env.HEADER]: 'yes' } : {};
const web = new WebCluster(stack, 'web', { hosts, share, floatingAddresses: ['2001:db8::9000'], headers });
const origin = new AstroOrigin(stack, 'blog', {
  host: host('app', 9002),
  project: join(__dirname, '..', '..', 'lab', 'site'),
  islandKey: Secret.fromFile(labSecretFile('island-key')),
});
for (let site = 1; site <= Number(sites); site++) {
  web.addSite(`site-${site}`, { domains: [`site-${site}.example.net`], origin });
}
app.synth();
console.log(process.resourceUsage().maxRSS);
