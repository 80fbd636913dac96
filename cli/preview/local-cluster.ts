import { socketAddress } from '../../constructs/internal';
import { LocalNode, type LocalNodeOptions } from './local-node';
import type { NginxProcess } from './nginx-process';

/** Web nodes on one address, each with ports of its own. They have one share, and the first runs the store. */
export class LocalCluster {
  readonly nodes: LocalNode[] = [];

  constructor(
    address: string,
    ports: readonly { readonly httpPort: number; readonly peerPort: number }[],
    options: Pick<LocalNodeOptions, 'mode' | 'settings' | 'sites'>,
  ) {
    const peers = ports.map(({ peerPort }) => socketAddress(address, peerPort));
    for (const own of ports) {
      const [first] = this.nodes;
      const listen = { address, ...own, httpsPort: 0, keyPort: first?.model.listen.httpPort };
      const shared = first && { store: first.model.store, layout: { sharedCache: first.layout.sharedCache } };
      this.nodes.push(new LocalNode({ ...options, listen, peers, ...shared }));
    }
  }

  async start(): Promise<void> {
    await this.nodes[0]?.startStore();
    for (const node of this.nodes) await node.startFront();
  }

  firstToEnd(): Promise<NginxProcess> {
    const running = this.nodes.flatMap(({ front, store }) => [front, store]).filter((nginx) => nginx !== undefined);
    return Promise.race(running.map((nginx) => nginx.ended.then(() => nginx)));
  }

  /** The first goes last, since the share is in its folder. */
  async remove(): Promise<void> {
    for (const node of this.nodes.toReversed()) await node.remove();
  }
}
