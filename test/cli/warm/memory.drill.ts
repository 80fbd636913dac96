import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { runWarm } from '../../../cli/warm';
import { Duration } from '../../../constructs/core/duration';
import { report } from '../../cluster/traffic';
import { asFile, reply } from '../../support/scripted-origin';
import { BASE, sitemapOf, withCluster } from '../fixtures/local-cluster';

const PAGES = 10_000;
const PAGE_BYTES = 30_000;

test(
  '10,000 pages and their images are warmed, each once',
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

      const outcome = await runWarm(target, { rate: 10_000, sitemap: `${BASE}/map.xml.gz` });
      const [, kilobytes] = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${node.workers('front')[0]}/status`, 'utf8'))!;
      report(`nginx's worker took at most ${Math.round(Number(kilobytes) / 1024)} MiB`);
      expect(outcome.report).toMatchObject([{ cached: 2 * PAGES + 1, failed: [] }]);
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
