import { execFileSync } from 'node:child_process';
import { chmodSync, chownSync, existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import {
  catchAllName,
  DISTRIBUTION,
  type Folder,
  type Layout,
  linkName,
  NODES,
  originGroups,
  paths,
  type RenderedWeb,
  renderWeb,
  socketAddress,
  standaloneNginx,
  type Subscriber,
  type WebModel,
} from '../../constructs/internal';
import { serialize } from '../../common/nginx/serialize';
import { directive } from '../../common/nginx/tree';
import { makeLocalLink } from './local-link';
import { findLuaModules, NginxProcess } from './nginx-process';
import { temporaryFolder } from './temporary-folder';

const CA_BUNDLES = [DISTRIBUTION.caBundle, '/etc/pki/tls/certs/ca-bundle.crt', '/etc/ssl/cert.pem'];

export interface LocalNodeOptions extends Pick<
  WebModel,
  'mode' | 'settings' | 'sites' | 'acmeNodes' | 'peerFiles' | 'peers'
> {
  readonly listen: Omit<WebModel['listen'], 'ipv6'>;

  /** @default - a store of this node's own, on a Unix socket */
  readonly store?: WebModel['store'];

  /** Of the front. @default 1 */
  readonly workers?: number;

  /** @default - everything is in a temporary folder */
  readonly layout?: Partial<Layout>;
}

/** A web node as plain processes in a temporary folder, from the configuration that a deploy would write. */
export class LocalNode {
  readonly folder: string;
  readonly layout: Layout;
  readonly model: WebModel;
  rendered: RenderedWeb;
  front?: NginxProcess;
  store?: NginxProcess;
  private readonly workerCount: number;

  constructor(options: LocalNodeOptions) {
    this.workerCount = options.workers ?? 1;
    this.folder = temporaryFolder();
    this.layout = { ...layoutIn(this.folder), ...options.layout };
    const storeSocket = `unix:${this.layout.run}/tier.sock`;
    this.model = {
      name: 'preview',
      ...options,
      listen: { ...options.listen, ipv6: false },
      layout: this.layout,
      store: options.store ?? { address: storeSocket, port: 0, candidates: [storeSocket] },
    };
    this.rendered = renderWeb(this.model);
    this.writeFiles();
    const link = paths.link(this.layout);
    makeLocalLink(link, [NODES, ...Object.keys(originGroups(this.model.sites))]);
    const ids = this.workerIds;
    if (ids) chownSync(link.key, ids.uid, ids.gid);
  }

  /** The user and group ids of nginx's workers. Undefined if they are this process's own. */
  get workerIds(): { uid: number; gid: number } | undefined {
    return this.layout.worker && { uid: Number(nobody('-u')), gid: Number(nobody('-g')) };
  }

  /** How an origin reaches it. */
  get subscriber(): Subscriber {
    const { address = '', httpPort, peerPort } = this.model.listen;
    const plainAddress = socketAddress(address, httpPort);
    return {
      name: plainAddress,
      address: socketAddress(address, peerPort),
      serverName: linkName(this.model.name),
      plainAddress,
      plainHost: catchAllName(this.model.name),
    };
  }

  async start(): Promise<void> {
    await this.startStore();
    await this.startFront();
  }

  async startFront(): Promise<void> {
    this.front = await NginxProcess.start(this.folder, `${this.folder}/nginx.conf`, this.rendered.front);
  }

  async startStore(): Promise<void> {
    const { store } = this.rendered;
    if (store) this.store = await NginxProcess.start(this.folder, store.entryFile, store);
  }

  /** Stops nginx and deletes the folder. */
  async remove(): Promise<void> {
    await Promise.all([this.front?.stop(), this.store?.stop()]);
    rmSync(this.folder, { recursive: true, force: true });
  }

  protected writeFiles(): void {
    const { folder, layout } = this;
    const { front, store } = this.rendered;
    const places = { pid: `${layout.run}/front.pid`, errorLog: paths.errorLog(layout, 'front'), temp: folder };
    const process = { ...places, workers: this.workerCount, worker: layout.worker, modules: layout.modules };
    const main = standaloneNginx(process, [directive('include', front.entryFile)]);
    const files = [{ path: `${folder}/nginx.conf`, content: serialize(main) }, ...front.files, ...(store?.files ?? [])];

    this.makeFolder({ path: layout.sharedCache, owner: 'worker', mode: '0700' });
    for (const wanted of [...front.folders, ...(store?.folders ?? [])]) this.makeFolder(wanted);
    for (const { path, content } of files) {
      this.makeFolder({ path: dirname(path), owner: 'root', mode: '0750' });
      writeFileSync(path, content);
      chmodSync(path, 0o644);
    }
  }

  private makeFolder({ path, owner, mode }: Folder): void {
    mkdirSync(path, { recursive: true });
    chmodSync(path, mode);
    const ids = this.workerIds;
    if (ids) chownSync(path, owner === 'worker' ? ids.uid : 0, ids.gid);
  }
}

function layoutIn(folder: string): Layout {
  return {
    frontEntryFile: `${folder}/front/entry.conf`,
    frontConfig: `${folder}/front`,
    storeConfig: `${folder}/store`,
    localCache: `${folder}/local-cache`,
    sharedCache: `${folder}/shared-cache`,
    run: `${folder}/run`,
    state: `${folder}/state`,
    logs: `${folder}/logs`,
    caBundle: process.env.SSL_CERT_FILE ?? CA_BUNDLES.find((path) => existsSync(path)) ?? '',
    modules: findLuaModules(),
    worker: process.getuid?.() === 0 ? { user: 'nobody', group: nobody('-gn') } : undefined,
  };
}

const nobodysIds = new Map<string, string>();

function nobody(option: string): string {
  const id = nobodysIds.get(option) ?? execFileSync('id', [option, 'nobody'], { encoding: 'utf8' }).trim();
  nobodysIds.set(option, id);
  return id;
}
