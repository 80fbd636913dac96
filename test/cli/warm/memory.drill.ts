import { gzipSync } from 'node:zlib';
import { runProcess } from '../../../cli/cluster/process';
import { Duration } from '../../../constructs/core/duration';
import { report } from '../../cluster/traffic';
import { asFile, reply } from '../../support/scripted-origin';
import { ROOT } from '../../support/stack';
import { BASE, sitemapOf, withCluster } from '../fixtures/local-cluster';

const PAGES = 10_000;
const PAGE_BYTES = 30_000;
const HEAP_MEBIBYTES = 96;

test(
  '10,000 pages are warmed in a heap that a third of them would fill',
  withCluster(
    async ({ origin, node, target }) => {
      const asset = origin.page(
        reply('picture', { ...asFile(), 'Content-Type': 'image/png' }),
        '/picture-of-a-page.png',
      );
      const page = origin.page((request, response) => {
        const html = `<img src="${BASE}${asset.path}?${request.url!.split('?')[1]}"><p>`.padEnd(PAGE_BYTES, 'text ');
        reply(html, asFile())(request, response);
      });
      const paths = Array.from({ length: PAGES }, (_, number) => `${page.path}?n=${number}`);
      origin.page(
        reply(gzipSync(sitemapOf(paths)), { ...asFile(), 'Content-Type': 'application/gzip' }),
        '/map.xml.gz',
      );

      const job = JSON.stringify({
        layout: node.layout,
        sites: target.clusters[0]!.sites,
        sitemap: `${BASE}/map.xml.gz`,
      });
      const { stdout, stderr, status } = await runProcess(
        process.execPath,
        [`--max-old-space-size=${HEAP_MEBIBYTES}`, '--import', 'tsx', 'test/cli/fixtures/measure-warm.ts', job],
        { cwd: ROOT },
      );
      expect({ status, stderr }).toMatchObject({ status: 0, stderr: expect.stringContaining('URLs fetched') });
      const outcome = JSON.parse(stdout);
      report(`at most ${Math.round(outcome.mebibytes)} MiB resident`);
      expect(outcome.report).toMatchObject([{ cached: 2 * PAGES, failed: [] }]);
      // A file that is asked for with a query has its bare path fetched too, once, for outages.
      expect(page.requests.map(({ url }) => url).sort()).toEqual([page.path, ...paths].sort());
    },
    undefined,
    'local',
    // The bare path would be fetched again if its copy expired during a slow run.
    { cacheLifetime: Duration.days(1) },
  ),
  900_000,
);
