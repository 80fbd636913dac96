import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { AstroOrigin, Certificate, Duration, type Host, SambaShare, Secret, WebCluster } from '../../../constructs';
import { domain, type HostName, paths } from '../../../lab';
import { labSecretFile } from '../../../lab/secrets';
import { labHost, sh } from '../../support/lab';
import { type Build, ROOT, TestStack } from '../../support/stack';
import { eventually } from '../../support/wait';
import { Pki } from '../../tls/fixtures/pki';

/** Only the first may run the store. The second needs no mount, and so is a container. */
export const NODES = ['guest-3', 'spare-14'] as const;
export const [NODE] = NODES;
export const ORIGIN = 'spare-15';
export const STORAGE = 'spare-16';
export const HOSTS = [...NODES, ORIGIN, STORAGE] as const;
export const FLOATING_ADDRESS = '192.0.2.109';
export const PATIENCE_MS = 240_000;

export const NAME = 'ops';
export const ORIGIN_UNIT = `astro-${NAME}-blog.service`;
export const STORE_UNIT = `astro-store-${NAME}-web.service`;
export const MOUNT_POINT = `/srv/astro-cluster/${NAME}-web/share`;
export const STATE_FILE = join(paths.runState, `${NAME}.tfstate`);
export const stack = new TestStack(NAME, STATE_FILE);

export function cluster(environment: Record<string, string> = {}): Build {
  return (scope) => {
    const host = (name: HostName) => (scope.node.tryFindChild(name) as Host) ?? labHost(scope, name);
    const password = Secret.fromFile(labSecretFile('share-password'));
    const origin = new AstroOrigin(scope, 'blog', {
      host: host(ORIGIN),
      project: join(ROOT, 'lab', 'site'),
      islandKey: Secret.fromFile(labSecretFile('island-key')),
      environment,
    });
    const web = new WebCluster(scope, 'web', {
      hosts: NODES.map(host),
      failoverHosts: [host(NODE)],
      share: new SambaShare(scope, 'cache', { hosts: [host(STORAGE)], password }),
      floatingAddresses: [FLOATING_ADDRESS],
      batchSize: 2,
      certificate: Certificate.fromFiles({ chainFile: keptCertificate() }),
      redirectHttp: false,
      cacheLifetime: Duration.seconds(3),
      unlimitedAddresses: ['127.0.0.1'],
    });
    web.addSite('blog', { domains: [domain], origin });
  };
}

/** A certificate for the site, and its key. */
export function certificateLasting(days: number) {
  const pki = new Pki();
  const pair = pki.issue(domain, { names: [domain], days: [days - 90, days] });
  pki.dispose();
  return pair;
}

function keptCertificate() {
  const file = join(paths.runState, 'ops.pem');
  if (!existsSync(file)) writeFileSync(file, Object.values(certificateLasting(80)).join(''), { mode: 0o600 });
  return file;
}

/** From the node itself, since a container has no forwarded port. */
export async function get(node: HostName, path: string) {
  const text = await sh(node, `curl -si -m 60 -H 'Host: ${domain}' 'http://127.0.0.1${path}'`);
  const header = (name: string) => new RegExp(`^${name}: (\\S+)`, 'im').exec(text)?.[1];
  const source = `${header('X-Cache-Status')} ${header('X-Cache-Tier')}`;
  return { status: Number(text.split(' ')[1]), source, body: text.slice(text.indexOf('\r\n\r\n') + 4) };
}

/** An emulated guest is slow to let us in while its neighbours are busy. */
export const cli = (...args: string[]) => stack.cli(...args, '--timeout', '3m');

/** Runs `astro-cluster ARGS --json`. */
export async function json(...args: string[]) {
  const { status, stdout, output } = await cli(...args, '--json');
  if (process.env.ASTRO_CLUSTER_TEST_ECHO) process.stderr.write(`$ ${args.join(' ')}\n${output}`);
  return { status, report: JSON.parse(stdout) };
}

export function untilHealthy() {
  return eventually(
    async () => expect(await json('doctor')).toMatchObject({ status: 0, report: { problems: [] } }),
    PATIENCE_MS,
  );
}
