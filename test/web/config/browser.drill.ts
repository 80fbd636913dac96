import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { Agent } from 'node:https';
import { tmpdir } from 'node:os';
import { promisify } from 'node:util';
import { BUILD_TIMEOUT_MS, startExampleSite } from '../../support/example-site';
import { selfSigned } from '../../support/self-signed';
import { eventually } from '../../support/wait';
import { DOMAIN, PORTS, WebNode } from '../../support/web-node';

const run = promisify(execFile);
const FLOODER = '127.0.0.66';
const MAX_FLOOD_REQUESTS = 50_000;

test(
  'with the default limits, Chromium loads 100 cold images over HTTP/2 while another client floods',
  async () => {
    const folder = mkdtempSync(`${tmpdir()}/astro-cluster-test-`);
    const site = await startExampleSite();
    const certificate = selfSigned(folder, DOMAIN);
    const node = new WebNode({
      settings: {},
      sites: [{ name: 'blog', options: { domains: [DOMAIN] }, endpoints: [site.endpoint], certificate }],
    });
    // With a handshake for each request, a busy machine would stay below the limit.
    const agent = new Agent({ keepAlive: true });
    const tls = { agent, protocol: 'https:', ca: certificate.pem.cert, servername: DOMAIN, localAddress: FLOODER };
    let [sent, refused, flooding] = [0, 0, true];
    async function flood() {
      while (flooding && sent < MAX_FLOOD_REQUESTS) {
        if ((await node.get(`/robots.txt?${sent++}`, {}, tls)).status === 429) refused++;
      }
    }
    let floods: Promise<void>[] = [];
    try {
      await node.start();
      floods = Array.from({ length: 8 }, flood);
      await eventually(() => expect(refused).toBeGreaterThan(0));
      await run('chromium', [
        ...[
          '--headless',
          '--no-sandbox',
          '--ignore-certificate-errors',
          '--disable-background-networking',
          '--no-proxy-server',
        ],
        ...[
          `--user-data-dir=${folder}/profile`,
          `--host-resolver-rules=MAP ${DOMAIN} ${node.address}, MAP * ~NOTFOUND`,
        ],
        ...['--window-size=1600,4000', '--dump-dom', `https://${DOMAIN}:${PORTS.httpsPort}/gallery/`],
      ]);
      await eventually(() => {
        const images = node.log().filter(({ request }) => /^GET \/gallery\/.*\.svg HTTP\/2/.test(request));
        expect(images.map(({ status, limit }) => `${status} ${limit}`)).toEqual(Array(100).fill('200 PASSED'));
      });
    } finally {
      flooding = false;
      await Promise.allSettled(floods);
      agent.destroy();
      await Promise.all([site.stop(), node.remove()]);
      rmSync(folder, { recursive: true, force: true });
    }
  },
  BUILD_TIMEOUT_MS,
);
