// The distribution's nginx goes from the first release's configuration to this one's, by a deploy and without a restart.
import * as current from '../../../constructs';
import { hosts, paths, remove, reset } from '../../../lab';
import { firstRelease } from '../../support/first-release';
import { sh } from '../../support/lab';
import { type Build, TestStack } from '../../support/stack';

const HOST = 'spare-3';
const ORIGIN = `server {
    listen 127.0.0.1:4321;
    location / { add_header Cache-Control s-maxage=3600; return 200 "$request_id"; }
    location /live { return 200 "$request_method $request_uri"; }
  }`;

const stack = new TestStack();
const curl = (path: string, options = '') =>
  sh(HOST, `curl -fsS ${options} -H 'Host: blog.example.net' 'http://127.0.0.1${path}'`);
const cluster =
  ({ ExternalOrigin, Host, WebCluster }: typeof current): Build =>
  (scope) => {
    const origin = new ExternalOrigin(scope, 'blog', { url: 'http://127.0.0.1:4321' });
    const { identityFile, knownHosts: knownHostsFile } = paths;
    const { sshPort: port, address: clusterAddress } = hosts[HOST];
    const login = { address: '127.0.0.1', port, clusterAddress, user: 'admin', identityFile, knownHostsFile };
    const web = new WebCluster(scope, 'web', { hosts: [new Host(scope, HOST, login)] });
    web.addSite('blog', { domains: ['blog.example.net'], origin });
  };

afterAll(async () => {
  stack.dispose();
  await remove(HOST);
});

test('a deploy over the first release reloads nginx, and keeps its copies', async () => {
  await reset(HOST);
  await sh(HOST, 'apt-get update && apt-get install -y nginx curl');
  await sh(HOST, 'cat >/etc/nginx/sites-enabled/origin && systemctl restart nginx', ORIGIN);
  await stack.deploy(cluster(firstRelease(`${stack.root}/released`)));
  const [copy, master] = [await curl('/page'), await sh(HOST, 'cat /run/nginx.pid')];

  await stack.deploy(cluster(current));
  expect(await sh(HOST, 'cat /run/nginx.pid')).toBe(master);
  expect(await curl('/page?gclid=1', '-b _ga=1')).toBe(copy);
  expect(await curl('/live?gclid=1')).toBe('GET /live?gclid=1');
  expect(await sh(HOST, 'cat /var/log/astro-cluster-*/front-error.log')).not.toMatch(/\[(error|crit|alert|emerg)\]/);
}, 900_000);
