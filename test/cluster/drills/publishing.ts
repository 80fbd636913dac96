import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { median } from '../../../bench/median';
import { cut, domain, heal, hosts } from '../../../lab';
import { visit } from '../../support/http';
import { sh } from '../../support/lab';
import { ROOT } from '../../support/stack';
import { eventually } from '../../support/wait';
import { browse, type Tour } from '../browser';
import { get, newId, type Node, NODES, otherThan, PATIENCE_MS, storeNode } from '../lab-cluster';
import { report } from '../traffic';
import { cluster, stack, WEBHOOK_TOKEN } from './setting';

const STATIC_PAGES = ['/', '/about/', '/gallery/', '/island/', ...[1, 2, 3, 4, 5].map((post) => `/posts/${post}/`)];
const secondsSince = (start: number) => ((Date.now() - start) / 1000).toFixed(1);

async function siteStatus() {
  const { stdout } = await stack.cli('status', '--json', '--timeout', '10s');
  const { sites, crawls } = JSON.parse(stdout).clusters[0];
  return { ...sites[0], isCrawled: crawls[0]?.isCurrent };
}

const untilProtected = () =>
  eventually(async () => expect(await siteStatus()).toMatchObject({ isProtected: true, isCrawled: true }), PATIENCE_MS);

async function publish(node: Node, tags: string[]) {
  const headers = { Host: domain, Authorization: `Bearer ${WEBHOOK_TOKEN}`, 'Content-Type': 'application/json' };
  const request = { host: '127.0.0.1', port: hosts[node].httpPort, path: '/api/published', method: 'POST', headers };
  expect((await visit({ ...request, body: JSON.stringify({ tags }) })).status).toBe(204);
}

/** An article of a topic of its own, which both nodes have. */
async function cachedArticle() {
  const topic = newId();
  const path = `/articles/${topic}/1`;
  for (const node of NODES) await eventually(async () => expect((await get(node, path)).source).toBe('HIT front'));
  return { tag: `topic:${topic}`, path, old: (await get('web-1', path)).body };
}

async function expectNew(nodes: readonly Node[], { path, old }: { path: string; old: string }) {
  for (const node of nodes) {
    const { status, body } = await get(node, path);
    expect({ node, status, isOld: body === old }).toEqual({ node, status: 200, isOld: false });
  }
}

/** These need a cluster that nobody has visited, so they come first. */
export function unvisitedDrills() {
  test('with the origin silent, Chromium browses the whole site by its links', async () => {
    await untilProtected();
    const node = otherThan(await storeNode());
    const times = ({ milliseconds }: Tour) => STATIC_PAGES.map((path) => `${path} ${milliseconds[path]}`).join(', ');
    await cut('origin');
    const without = await browse(hosts[node].httpPort);
    report(`milliseconds without the origin: ${times(without)}`);
    expect(Object.keys(without.pages)).toEqual(expect.arrayContaining([...STATIC_PAGES, '/now', '/photo', '/stream']));
    expect(Object.entries(without.pages).filter(([, status]) => status !== 200)).toEqual([]);
    expect(without.failed).toEqual([]);

    const timeOf = async (path: string) => {
      const samples = [];
      for (let round = 0; round < 21; round++) {
        const start = performance.now();
        expect((await get(node, path)).status).toBe(path === '/nope' ? 404 : 200);
        samples.push(Math.round(performance.now() - start));
      }
      return `${path} ${median(samples)}`;
    };
    const pages = async () => [await timeOf('/about/'), await timeOf('/about?ref=x'), await timeOf('/nope')].join(', ');
    report(`median milliseconds without the origin: ${await pages()}`);
    expect((await get(node, '/nope')).body).toContain('Field Notes');

    await heal('origin');
    const healed = Date.now();
    await eventually(async () => expect((await get(node, '/now?uncrawled')).status).toBe(200), PATIENCE_MS);
    report(`the origin is used again ${secondsSince(healed)} s after its return`);
    report(`median milliseconds with the origin: ${await pages()}`);
    await sh(node, 'find /var/cache/astro-cluster-lab-web -type f -delete');
    report(`milliseconds with the origin: ${times(await browse(hosts[node].httpPort))}`);
  });
}

export function publishingDrills() {
  test("a webhook's invalidation, and purge --tag, show on every node at once", async () => {
    const [first, second] = [await cachedArticle(), await cachedArticle()];
    const start = Date.now();
    await publish('web-2', [first.tag]);
    report(`the webhook took ${secondsSince(start)} s`);
    await expectNew(NODES, first);
    expect((await get('web-2', second.path)).body).toBe(second.old);
    expect(await stack.cli('purge', '--tag', second.tag)).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/web-1 +invalidated\n +web-2 +invalidated/),
    });
    await expectNew(NODES, second);
  });

  test("an invalidation outlasts the store's node being cut off, and reaches it without the origin", async () => {
    const article = await cachedArticle();
    const away = await storeNode();
    await cut(away);
    await publish(otherThan(away), [article.tag]);
    await eventually(() => sh(otherThan(away), 'systemctl is-active astro-store-lab-web'), PATIENCE_MS);
    await expectNew([otherThan(away)], article);

    // It comes back, and the origin cannot write to it yet.
    await sh('origin', "systemctl stop 'astro-lab-blog*'");
    await heal(away);
    // The other node tells it. It then has that one's new copy from the share, or none.
    await eventually(async () => {
      const { status, body } = await get(away, article.path);
      expect([200, 503]).toContain(status);
      expect(body).not.toBe(article.old);
    }, PATIENCE_MS);
    await sh('origin', 'systemctl start astro-lab-blog');
    await eventually(() => expectNew([away], article), PATIENCE_MS);
    await eventually(async () => expect(await siteStatus()).toMatchObject({ behindInvalidations: [] }), PATIENCE_MS);
  });

  test('a release and a rollback show on every node, and are protected', async () => {
    const project = join(stack.root, 'published-site');
    cpSync(join(ROOT, 'lab/site'), project, { recursive: true, filter: (path) => !path.endsWith('node_modules') });
    const about = join(project, 'src/pages/about.astro');
    writeFileSync(about, readFileSync(about, 'utf8').replace('</Page>', '<p>Published</p></Page>'));
    writeFileSync(join(project, 'src/pages/added.astro'), '<h1>Added</h1>');
    const shows = (isNew: boolean) =>
      eventually(async () => {
        for (const node of NODES) expect((await get(node, '/about/')).body.includes('Published')).toBe(isNew);
      });
    await shows(false);
    const article = await cachedArticle();

    await stack.deploy(cluster({ origin: { project } }));
    const deployed = Date.now();
    await shows(true);
    report(`shown on both nodes ${secondsSince(deployed)} s after the deploy`);
    await eventually(() => expectNew(NODES, article));
    await untilProtected();
    const journal = await sh(
      'web-2',
      "journalctl -u astro-warm-lab-web -o short-unix | grep 'Copied release' | tail -n 1",
    );
    report(`protected ${(parseFloat(journal) - deployed / 1000).toFixed(1)} s after the deploy`);
    await cut('origin');
    for (const node of NODES) {
      expect((await get(node, '/added')).body).toContain('Added');
      expect((await get(node, '/about?new')).body).toContain('Published');
      for (const path of STATIC_PAGES) {
        expect(await get(node, `${path}?new`)).toMatchObject({
          status: 200,
          source: 'HIT front',
          headers: { 'x-cache-rule': 'file release' },
        });
      }
    }
    await heal('origin');

    expect(await stack.cli('rollback')).toMatchObject({ status: 0 });
    await shows(false);
    await stack.deploy(cluster());
  });
}
