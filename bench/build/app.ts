/** An app with one site: PROJECT OUTDIR. Its last line is its peak memory in kB. */
import { App, TerraformStack } from 'cdktf';
import { AstroOrigin, Host, WebCluster } from '../../constructs';

const [project = '', outdir] = process.argv.slice(2);
const app = new App({ outdir, stackTraces: false });
const stack = new TerraformStack(app, 'bench');
const origin = new AstroOrigin(stack, 'site', { host: new Host(stack, 'app', { address: '192.0.2.21' }), project });
const web = new WebCluster(stack, 'web', { hosts: [new Host(stack, 'web-1', { address: '192.0.2.11' })] });
web.addSite('site', { domains: ['www.example.net'], origin });
app.synth();
console.log(process.resourceUsage().maxRSS);
