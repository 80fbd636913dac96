// The steps of docs/migration.md, on one node and without a share.
import { ExternalOrigin, WebCluster, type WebClusterProps } from '../../constructs';
import { remove, reset } from '../../lab';
import { labHost, sh } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { eventually } from '../support/wait';

const HOST = 'spare-9';
const ORIGIN = 'server { listen 127.0.0.1:4321; return 200 "page"; }';
const HAND_MADE = `proxy_cache_path /var/cache/hand-made keys_zone=hand_made:1m;
  server {
    listen 80;
    server_name blog.example.net;
    location / { proxy_pass http://127.0.0.1:4321; proxy_cache hand_made; add_header X-Hand-Made yes; }
  }`;

const stack = new TestStack();
const get = (port: number) => sh(HOST, `curl -fsS -i -H 'Host: blog.example.net' http://127.0.0.1:${port}/`);
const cluster =
  (ports: Partial<WebClusterProps>): Build =>
  (scope) => {
    const origin = new ExternalOrigin(scope, 'blog', { url: 'http://127.0.0.1:4321' });
    const web = new WebCluster(scope, 'web', { hosts: [labHost(scope, HOST)], ...ports });
    web.addSite('blog', { domains: ['blog.example.net'], origin });
  };

afterAll(async () => {
  stack.dispose();
  await remove(HOST);
});

test('the cluster starts beside a hand-made site, and takes over its port', async () => {
  await reset(HOST);
  await sh(HOST, 'apt-get update && apt-get install -y nginx curl');
  await sh(HOST, 'cat >/etc/nginx/sites-enabled/origin', ORIGIN);
  await sh(HOST, 'cat >/etc/nginx/sites-enabled/blog && systemctl restart nginx', HAND_MADE);

  await stack.deploy(cluster({ httpPort: 8080, httpsPort: 8443 }));
  expect(await get(8080)).toMatch(/^x-cache-rule:[^]*page$/im);
  expect((await stack.tryDeploy(cluster({}))).output).toContain('another site of this nginx serves');

  await sh(HOST, 'rm /etc/nginx/sites-enabled/blog');
  expect(await get(80)).toContain('X-Hand-Made');
  await stack.deploy(cluster({}));
  await eventually(async () => expect(await get(80)).toMatch(/^x-cache-rule:[^]*page$/im));
}, 900_000);
