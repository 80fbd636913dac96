// Has the crawler of every node fetch the sites' pages, and gathers what they say.
import { join } from 'node:path';
import { OPERATOR_PATHS, paths } from '../../constructs/internal';
import { describeErrors, type Fleet, type HostError } from '../hosts/fleet';
import type { Cluster, WebNode } from '../stack/inventory';
import type { Progress } from '../terminal/progress';
import type { Session } from '../hosts/session';
import { faultOf, type Finding, findingOf, type Order } from './order';

export const WARM_SCRIPTS = [join(__dirname, 'crawl.sh')];

/** A file that the command names may be large, and the crawler prints nothing while it fetches one. */
const SILENCE_MS = 600_000;

export interface Remark {
  readonly url: string;
  readonly reason: string;
}

export interface WarmReport {
  readonly cluster: string;
  readonly cached: number;

  /** The reason is the X-Cache-Rule, or why the crawler has left the URL out. */
  readonly uncacheable: readonly Remark[];

  /** The origin answers these with a 4xx. */
  readonly missing: readonly Remark[];
  readonly failed: readonly Remark[];

  /** How many listed URLs belong to no site that was chosen. They are never asked for. */
  readonly skipped: number;
  readonly errors: readonly HostError[];
}

export class Warmer {
  /** The nodes that have answered so far. A node that is lost is dropped, and the rest go on. */
  nodes: readonly WebNode[];
  private readonly errors: HostError[] = [];
  private readonly findings = new Map<string, Finding>();
  private readonly began = performance.now();

  constructor(
    private readonly fleet: Fleet,
    readonly cluster: Cluster,
    private readonly rate: number,
    private readonly progress: Progress,
  ) {
    this.nodes = cluster.nodes;
  }

  get cached(): string[] {
    return this.remarks('kept').map(({ url }) => url);
  }

  get report(): WarmReport {
    return {
      cluster: this.cluster.name,
      cached: this.cached.length,
      uncacheable: this.remarks('unkept'),
      missing: this.remarks('missing'),
      failed: this.remarks('failed'),
      skipped: this.remarks('skipped').length,
      errors: this.errors,
    };
  }

  skip(url: string): void {
    this.findings.set(url, { outcome: 'skipped', reason: '', url, isLinked: false });
  }

  /** Logs in to all at once, so that dead nodes are waited for together. */
  async logIn(): Promise<this> {
    await this.on(this.nodes, (session) => session.call(['true']));
    return this;
  }

  /** Through the first node that is left. */
  async first<T>(work: (session: Session) => Promise<T>): Promise<T> {
    for (;;) for (const result of (await this.on(this.nodes.slice(0, 1), work)).values()) return result;
  }

  async on<T>(nodes: readonly WebNode[], work: (session: Session) => Promise<T>): Promise<Map<WebNode, T>> {
    const { results, errors } = await this.fleet.each(nodes, work);
    this.errors.push(...errors);
    this.nodes = this.nodes.filter(({ name }) => !errors.some(({ host }) => host === name));
    if (this.nodes.length > 0) return results;
    throw new Error(`no node of ${this.cluster.name} can be used. ${describeErrors(this.errors).join('; ')}`);
  }

  /** One node goes first, so that the others find the pages in the store. */
  async warm(order: Omit<Order, 'rate' | 'maxAge'>): Promise<void> {
    const findings = await this.first((session) => this.crawl(session, order));
    const unread = findings.find(({ outcome }) => outcome === 'unread');
    if (unread) throw new Error(`cannot read ${unread.url}: ${unread.reason}.`);
    const fault = faultOf(findings.at(-1));
    if (fault) throw new Error(`cannot warm ${order.site}: ${fault}.`);
    for (const finding of findings) {
      // A broken link is no failure of the warming: it is just as broken without an outage.
      const isBroken = finding.isLinked && (finding.outcome === 'missing' || finding.outcome === 'failed');
      if (finding.url) this.findings.set(finding.url, isBroken ? { ...finding, outcome: 'unkept' } : finding);
    }

    for (const [node, theirs] of await this.on(this.nodes.slice(1), (session) => this.crawl(session, order))) {
      const error = faultOf(theirs.at(-1));
      if (error) this.errors.push({ host: node.name, error });
      for (const finding of theirs.filter(({ outcome }) => outcome === 'failed')) {
        const isNews = this.findings.get(finding.url)?.outcome === 'kept';
        if (isNews) this.findings.set(finding.url, { ...finding, reason: `${finding.reason} on ${node.name}` });
      }
    }
  }

  private async crawl(session: Session, given: Omit<Order, 'rate' | 'maxAge'>): Promise<Finding[]> {
    const order: Order = { ...given, rate: this.rate, maxAge: (performance.now() - this.began) / 1000 };
    const [findings, socket] = [[] as Finding[], paths.privateSocket(this.cluster.layout, 'front')];
    await session.run(['crawl', socket, `http://localhost${OPERATOR_PATHS.crawl}`, JSON.stringify(order)], {
      silenceMs: SILENCE_MS,
      onRecord: ({ bytes }) => this.progress(`Warming ${order.site}: ${findings.push(findingOf(String(bytes)))} URLs`),
    });
    return findings;
  }

  private remarks(wanted: Finding['outcome']): Remark[] {
    return [...this.findings.values()].flatMap(({ outcome, url, reason }) =>
      outcome === wanted ? { url, reason } : [],
    );
  }
}
