import { execFileSync } from 'node:child_process';
import { chromium } from 'playwright-core';
import { domain } from '../../lab';

export interface Tour {
  /** The status of each page that a link has led to, by path. */
  readonly pages: Record<string, number>;

  /** What the pages that were served asked for in vain. */
  readonly failed: string[];

  /** How long each page that was served took to load, with all that it needs. */
  readonly milliseconds: Record<string, number>;
}

/** Follows every link of the example site in a new Chromium, through a node's forwarded port. */
export async function browse(port: number): Promise<Tour> {
  const home = `http://${domain}/`;
  const browser = await chromium.launch({
    executablePath: execFileSync('which', ['chromium'], { encoding: 'utf8' }).trim(),
    args: ['--no-proxy-server', `--host-resolver-rules=MAP ${domain}:80 127.0.0.1:${port}, MAP * ~NOTFOUND`],
  });
  const tour: Tour = { pages: {}, failed: [], milliseconds: {} };
  try {
    const context = await browser.newContext({ viewport: { width: 1600, height: 4000 } });
    const links = new Set([home]);
    for (const url of links) {
      const [tab, path, failed] = [await context.newPage(), new URL(url).pathname, [] as string[]];
      tab.on('requestfailed', (request) => failed.push(new URL(request.url()).pathname));
      tab.on('response', (response) => response.status() >= 400 && failed.push(new URL(response.url()).pathname));
      const answers: Promise<unknown>[] = [];
      tab.on('request', (request) => answers.push(request.response().catch(() => undefined)));
      const status = (await tab.goto(url, { timeout: 120_000 }))!.status();
      // Scripts' requests do not hold up the load event.
      await Promise.all(answers);
      tour.pages[path] = status;
      if (status === 200) {
        tour.failed.push(...failed);
        tour.milliseconds[path] = Math.round(
          await tab.evaluate("performance.getEntriesByType('navigation')[0].duration"),
        );
        const found: string[] = await tab.evaluate('[...document.links].map(({ href }) => href)');
        // A download is no page.
        for (const link of found) if (link.startsWith(home) && !link.endsWith('.bin')) links.add(link.split('#')[0]!);
      }
      await tab.close();
    }
    return tour;
  } finally {
    await browser.close();
  }
}
