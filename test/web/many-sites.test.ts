// docs/limits.md allows 100 sites in a cluster.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Certificate, ExternalOrigin, Host, HostPart, Secret, SmbShare, WebCluster } from '../../constructs';
import { scratchFolder } from '../builder/fixtures/project';
import { reply, ScriptedOrigin } from '../support/scripted-origin';
import { selfSigned } from '../support/self-signed';
import { type Build, problemsOf, TestStack } from '../support/stack';
import { WebNode } from '../support/web-node';

jest.setTimeout(300_000);

const NAMES = Array.from({ length: 100 }, (_, at) => `site-${at}`);
const domainOf = (name: string) => `${name}.example.net`;

// With this many names it is as long as a public CA's chain.
const certificate = selfSigned(scratchFolder(), ...NAMES.map(domainOf));

/** Stands in for ssh, and keeps all that it is sent. */
const SSH = `#!/bin/sh
case "$*" in *' -N '* | *' -O '*) exit ;; esac
cat >>"$(dirname "$0")/sent"
echo astro-cluster-starts-here; echo astro-cluster-starts-here >&2
`;

/** What real Terraform and the workstation's scripts send to the hosts. */
async function sentBy(build: Build) {
  const stack = new TestStack('test', undefined, scratchFolder());
  writeFileSync(join(stack.root, 'ssh'), SSH, { mode: 0o755 });
  await stack.deploy(build, { PATH: `${stack.root}:${process.env.PATH}` });
  return readFileSync(join(stack.root, 'sent'), 'utf8');
}

test('100 sites, each with a certificate and an origin of its own, reach their node', async () => {
  const sent = await sentBy((scope) => {
    const web = new WebCluster(scope, 'web', {
      hosts: [new Host(scope, 'web-1', { address: '192.0.2.11' })],
      share: SmbShare.fromExisting(scope, 'cache', { unc: '//192.0.2.31/cache', credentials: { guest: true } }),
    });
    for (const [at, name] of NAMES.entries()) {
      web.addSite(name, {
        domains: [domainOf(name)],
        origin: new ExternalOrigin(scope, name, { url: `http://192.0.2.21:${4000 + at}` }),
        certificate: Certificate.fromFiles({ chainFile: certificate.chain, key: Secret.fromFile(certificate.key) }),
      });
    }
  });
  expect(NAMES.filter((name) => !sent.includes(`server_name ${domainOf(name)};`))).toEqual([]);
});

test("files up to a host's limit fit the provisioner's environment, and more are refused", async () => {
  const textOf = (at: number) => `File ${at}`.padEnd(99_000, 'x');
  const files =
    (count: number): Build =>
    (scope) =>
      new HostPart(scope, 'files', {
        hosts: [new Host(scope, 'app', { address: '192.0.2.11' })],
        files: Object.fromEntries(Array.from({ length: count }, (_, at) => [`/etc/file-${at}`, textOf(at)])),
      });
  expect(problemsOf(files(20))).toContain('is over 1900000');
  expect(await sentBy(files(19))).toContain(textOf(18));
});

test('nginx starts with 100 sites, and caches for each over HTTPS', async () => {
  const origin = await new ScriptedOrigin().start();
  const { path } = origin.page((request, response) =>
    reply(request.headers.host!, { 'Cache-Control': 's-maxage=600' })(request, response),
  );
  const node = new WebNode({
    sites: NAMES.map((name) => ({
      name,
      options: { domains: [domainOf(name)] },
      endpoints: [origin.endpoint],
      certificate,
    })),
  });
  try {
    await node.start();
    for (const domain of NAMES.map(domainOf)) {
      for (const status of ['MISS', 'HIT']) {
        const tls = { protocol: 'https:', ca: certificate.pem.cert, servername: domain };
        expect(await node.get(path, { Host: domain }, tls)).toMatchObject({
          text: domain,
          headers: { 'x-cache-status': status },
        });
      }
    }
  } finally {
    await Promise.all([node.remove(), origin.stop()]);
  }
});
