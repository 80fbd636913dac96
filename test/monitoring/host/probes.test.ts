import { execFile } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { tmpdir } from 'node:os';
import { promisify } from 'node:util';
import { Testing, TerraformStack } from 'cdktf';
import { ExternalOrigin, Host, type SiteProps, WebCluster } from '../../../constructs';
import { probeFiles } from '../../../constructs/monitoring/probe-files';
import { hangUp, reply, ScriptedOrigin } from '../../support/scripted-origin';
import { selfSigned } from '../../support/self-signed';
import { samplesIn } from '../fixtures/samples';

const folder = mkdtempSync(`${tmpdir()}/astro-cluster-probes-`);
const certificate = selfSigned(folder, 'app.example.net');
const plain = new ScriptedOrigin();
const secure = new ScriptedOrigin(createServer(certificate.pem));

beforeAll(() => Promise.all([plain.start(), secure.start()]));
afterAll(async () => {
  rmSync(folder, { recursive: true });
  await Promise.all([plain.stop(), secure.stop()]);
});

test('origins are asked as their sites say, and a folder that is not a mount is never written to', async () => {
  const stack = new TerraformStack(Testing.app(), 'test');
  const hosts = [new Host(stack, 'node', { address: '192.0.2.11' })];
  const web = new WebCluster(stack, 'web', { hosts, httpPort: plain.port });
  const site = (id: string, probePath: SiteProps['probePath'], tlsName?: string) => {
    const url = tlsName ? `https://127.0.0.1:${secure.port}` : `http://127.0.0.1:${plain.port}`;
    const origin = new ExternalOrigin(stack, id, { url, tlsName });
    web.addSite(id, { domains: [`*.${id}.example.net`], origin, probePath });
  };
  const odd = plain.page(reply('ok'), "/it's/$(text)/[1-3]");
  const securePath = secure.page(reply('ok')).path;
  site('odd', odd.path);
  site('failing', plain.page(reply('oops', {}, 500)).path);
  site('missing', plain.page(reply('gone', {}, 404)).path);
  site('locked', plain.page(reply('who?', {}, 401)).path);
  site('dead', plain.page(hangUp).path);
  site('unasked', false);
  site('secure', securePath, 'app.example.net');
  site('impostor', securePath, 'other.example.net');

  const share = mkdtempSync(`${folder}/share-`);
  for (const { path, content, mode } of probeFiles(web.topology(), 'unit', folder)) {
    const local = path.endsWith('.env') ? `RESULTS=${folder}\nSHARE=${share}\n` : '';
    if (path.startsWith(folder)) writeFileSync(path, content + local, { mode });
  }
  await promisify(execFile)(`${folder}/write-metrics.sh`, {
    env: { ...process.env, CURL_CA_BUNDLE: certificate.chain },
  });

  const up = (id: string, { port } = plain) => `astro_origin_up{site="${id}",endpoint="127.0.0.1:${port}"}`;
  expect(samplesIn(readFileSync(`${folder}/probes.prom`, 'utf8'))).toMatchObject({
    [up('odd')]: 1,
    [up('failing')]: 0,
    [up('missing')]: 0,
    [up('locked')]: 1,
    [up('dead')]: 0,
    [up('unasked')]: 1,
    [up('secure', secure)]: 1,
    [up('impostor', secure)]: 0,
    astro_share_mounted: 0,
    astro_share_writable: 0,
  });
  expect(odd.requests.map(({ headers }) => headers.host)).toEqual(['www.odd.example.net']);
  expect(readdirSync(share)).toEqual([]);
});
