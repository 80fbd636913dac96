import { setTimeout as pause } from 'node:timers/promises';
import { describeErrors, type Fleet, type HostError } from '../cluster/fleet';
import { fetchAll, NO_CONNECTION, type Request, type Response } from '../cluster/http';
import type { Cluster, WebNode } from '../cluster/inventory';

const MAX_BATCH = 50;

/** The nodes of a cluster, as they fetch at a bounded rate. A node that is lost is noted, and the rest go on. */
export class Fetchers {
  readonly errors: HostError[] = [];

  /** At most a second's worth of requests. */
  readonly batchSize: number;
  private nodes: readonly WebNode[];
  private readonly readyAt = new Map<WebNode, number>();

  constructor(
    private readonly fleet: Fleet,
    readonly cluster: Cluster,
    private readonly requestsPerSecond: number,
  ) {
    this.nodes = cluster.nodes;
    this.batchSize = Math.min(requestsPerSecond, MAX_BATCH);
  }

  /** Logs in to all at once, so that dead nodes are waited for together. */
  async logIn(): Promise<this> {
    this.drop((await this.fleet.each(this.nodes, (session) => session.call(['true']))).errors);
    return this;
  }

  /** Through the first node that is left. */
  async first(requests: readonly Request[]): Promise<Response[]> {
    for (;;) {
      const [responses] = (await this.ask(this.nodes.slice(0, 1), requests)).values();
      if (responses) return responses;
    }
  }

  others(requests: readonly Request[]): Promise<Map<WebNode, Response[]>> {
    return this.ask(this.nodes.slice(1), requests);
  }

  all(requests: readonly Request[]): Promise<Map<WebNode, Response[]>> {
    return this.ask(this.nodes, requests);
  }

  private async ask(nodes: readonly WebNode[], requests: readonly Request[]): Promise<Map<WebNode, Response[]>> {
    const { results, errors } = await this.fleet.each(nodes, async (session, node) => {
      await pause(Math.max(0, (this.readyAt.get(node) ?? 0) - performance.now()));
      this.readyAt.set(node, performance.now() + (1000 * requests.length) / this.requestsPerSecond);
      const responses = await fetchAll(session, requests);
      const refused = responses.some(({ error }, at) => error === NO_CONNECTION && requests[at]?.curl?.['unix-socket']);
      if (refused) throw new Error('its nginx is not running');
      return responses;
    });
    this.drop(errors);
    return results;
  }

  private drop(errors: readonly HostError[]): void {
    this.errors.push(...errors);
    this.nodes = this.nodes.filter(({ name }) => !errors.some(({ host }) => host === name));
    if (this.nodes.length > 0) return;
    throw new Error(`no node of ${this.cluster.name} can be used. ${describeErrors(this.errors).join('; ')}`);
  }
}
