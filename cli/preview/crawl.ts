import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import { createInterface } from 'node:readline';
import { OPERATOR_PATHS } from '../../constructs/internal';
import { count } from '../terminal/text';
import { faultOf, type Finding, findingOf, type Order } from '../warm/order';
import type { LocalNode } from './local-node';

/** A preview has no visitors to slow down, so it crawls fast. */
const REQUESTS_PER_SECOND = 1000;
const PROGRESS_EVERY = 500;

/** Has each node crawl at once, as it would by itself. The site is served all the same if that fails. */
export async function crawlThrough(nodes: readonly LocalNode[], signal: AbortSignal): Promise<void> {
  console.error('Crawling the site');
  const began = performance.now();
  let findings: Finding[] = [];
  for (const { rendered, model } of nodes) {
    const [site, maxAge] = [model.sites[0]?.name ?? '', (performance.now() - began) / 1000];
    const order: Order = { site, pages: [], sitemaps: [], isWhole: true, rate: REQUESTS_PER_SECOND, maxAge };
    const sent = request({
      socketPath: rendered.front.privateSocket,
      path: OPERATOR_PATHS.crawl,
      method: 'POST',
      signal,
    });
    const [input] = (await once(sent.end(JSON.stringify(order)), 'response')) as [IncomingMessage];
    findings = [];
    for await (const line of createInterface({ input })) {
      if (findings.push(findingOf(line)) % PROGRESS_EVERY === 0) console.error(`  ${findings.length} URLs`);
    }
  }
  const fault = faultOf(findings.at(-1)) ?? findings.at(-1)?.reason;
  const unkept = findings.filter(({ outcome }) => outcome === 'unkept' || outcome === 'failed');
  if (fault) console.error(`The crawl is not complete: ${fault}.`);
  else if (unkept.length > 0) console.error(`${count(unkept.length, 'URL')} would not survive an outage, such as:`);
  for (const { url, reason } of fault ? [] : unkept.slice(0, 5)) console.error(`  ${url} (${reason})`);
}
