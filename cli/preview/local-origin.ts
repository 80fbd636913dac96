import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import {
  chmodSync,
  copyFileSync,
  existsSync,
  mkdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { promisify } from 'node:util';
import { serialize } from '../../common/nginx/serialize';
import {
  type Artifact,
  DEFAULTS,
  type Endpoint,
  linkOf,
  NODES,
  nodesFile,
  originScript,
  proxyConfig,
  type SiteReleases,
  type Subscriber,
} from '../../constructs/internal';
import { Daemon } from './daemon';
import { makeLocalLink } from './local-link';
import { findNginx } from './nginx-process';
import { freePort } from './port';
import { sandbox } from './sandbox';
import { temporaryFolder } from './temporary-folder';

const [NAME, RELEASE_ID] = ['preview', 'first'];
const START_SCRIPT = 'start-release.sh';
const POLL_MS = 50;
const QUOTED_CHARACTERS = 4000;

const run = promisify(execFile);

export interface LocalOriginOptions {
  readonly environment?: Readonly<Record<string, string>>;

  /** With the island key as `ASTRO_KEY`. */
  readonly secrets?: Readonly<Record<string, string>>;
  readonly healthPath?: string;

  /** Those of the project that was built. */
  readonly dataPaths?: readonly string[];

  /** @default - one that is removed with the origin */
  readonly dataFolder?: string;

  /** Gets what the server prints. */
  readonly onOutput?: (text: string) => void;
}

/** An `AstroOrigin` as plain processes in a temporary folder, assembled and started by the scripts that a host runs. */
export class LocalOrigin {
  static async assemble(build: Required<Artifact>, options: LocalOriginOptions = {}): Promise<LocalOrigin> {
    if (!process.env.PATH?.split(delimiter).some((folder) => existsSync(join(folder, 'curl')))) {
      throw new Error('curl is not installed. Install it, as with `apt-get install curl`.');
    }
    const artifacts = [build, ...build.needs()];
    const origin = new LocalOrigin({ address: '127.0.0.1', port: await freePort(), link: NAME }, options);
    try {
      await origin.unpack(artifacts, build.id);
    } catch (error) {
      await origin.remove();
      throw error;
    }
    return origin;
  }

  readonly folder = temporaryFolder();
  readonly release = join(this.folder, 'releases', RELEASE_ID);
  readonly operatorSocket = join(this.folder, 'slot', 'operator.sock');
  readonly socket = join(this.folder, 'slot', 'http.sock');
  private children: Daemon[] = [];
  private output = '';

  private constructor(
    readonly endpoint: Endpoint,
    private readonly options: LocalOriginOptions,
  ) {}

  get isRunning(): boolean {
    return this.children.length > 0;
  }

  private get dataFolder(): string {
    return this.options.dataFolder ?? join(this.folder, 'state');
  }

  /** For the model of a site that it serves. */
  releases(domain: string): SiteReleases {
    return { origins: { [NAME]: this.endpoint }, manifestOf: NAME, isCopied: true, domain };
  }

  subscribe(nodes: readonly Subscriber[]): void {
    writeFileSync(join(this.folder, 'nodes'), nodesFile(nodes));
  }

  /** Returns once the release is healthy, and throws with its output if it does not become so. */
  async start(): Promise<void> {
    const { folder, release, socket, dataFolder, options } = this;
    const env = {
      PATH: process.env.PATH,
      NODE_ENV: 'production',
      HOME: dataFolder,
      ...options.environment,
    };
    this.output = '';
    rmSync(socket, { force: true });
    try {
      const places = {
        RUNTIME_DIRECTORY: join(folder, 'slot'),
        STATE_DIRECTORY: dataFolder,
        CREDENTIALS_DIRECTORY: release,
      };
      // nginx alone writes nothing, so a static site can be previewed where there is no sandbox.
      const hasNoWrites = existsSync(join(release, 'build/nginx.conf')) && !options.dataPaths?.length;
      const within = hasNoWrites ? undefined : sandbox(folder, [places.RUNTIME_DIRECTORY, dataFolder]);
      this.spawn(['bash', join(folder, START_SCRIPT)], { ...env, ...places }, within);
      await this.waitUntil(() => Promise.resolve(existsSync(socket) ? undefined : 'it did not start'));
      // As root, nginx's workers are nobody.
      if (process.getuid?.() === 0) chmodSync(socket, 0o666);
      this.spawn([findNginx(), '-p', folder, '-c', join(folder, 'nginx.conf')], {});
      await this.waitUntil(() => this.healthFault());
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  async stop(): Promise<void> {
    for (const child of this.children.splice(0).reverse()) await child.stop();
  }

  async remove(): Promise<void> {
    await this.stop();
    rmSync(this.folder, { recursive: true, force: true });
  }

  private async unpack(artifacts: readonly Artifact[], buildId: string): Promise<void> {
    const { folder, release, endpoint, socket, dataFolder } = this;
    for (const artifact of artifacts) {
      mkdirSync(join(folder, artifact.id));
      await run('tar', ['-xzf', artifact.pack(), '--no-same-owner', '-C', join(folder, artifact.id)]);
    }
    for (const path of [join(folder, 'slot'), dataFolder]) mkdirSync(path, { recursive: true });
    copyFileSync(originScript(START_SCRIPT), join(folder, START_SCRIPT));
    const script = 'set -e; source "$1"; assemble_files "$2/$3" "$4"; link_data "$4" "$5" <<<"$6"; chmod -R a+rX "$2"';
    const args = [folder, buildId, release, dataFolder, (this.options.dataPaths ?? []).join('\n')];
    await run('bash', ['-c', script, 'bash', originScript('assemble-release.sh'), ...args]);

    const secrets = Object.entries(this.options.secrets ?? {}).map(([name, value]) => `${name}\0${value}\0`);
    writeFileSync(join(release, 'secrets'), secrets.join(''), { mode: 0o600 });
    for (const [path, line] of [
      [join(release, 'id'), RELEASE_ID],
      [
        join(release, 'health-path'),
        this.options.healthPath ?? readFileSync(join(release, 'build/health-path'), 'utf8'),
      ],
      [join(folder, 'key'), `${NAME}.${randomUUID()}`],
    ] as const) {
      writeFileSync(path, `${line}\n`);
      chmodSync(path, 0o644);
    }
    symlinkSync(release, join(folder, 'current'));
    this.subscribe([]);
    makeLocalLink(linkOf({ folder }), [NODES]);
    const proxy = proxyConfig({
      name: NAME,
      address: endpoint.address,
      port: endpoint.port,
      ipv6: false,
      socket,
      folder,
    });
    writeFileSync(join(folder, 'nginx.conf'), serialize(proxy));
  }

  private spawn(command: readonly string[], env: NodeJS.ProcessEnv, within?: readonly string[]): void {
    const onOutput = (text: string): void => {
      this.output = (this.output + text).slice(-QUOTED_CHARACTERS);
      this.options.onOutput?.(text);
    };
    this.children.push(new Daemon(command, { cwd: this.release, env, within, onOutput }));
  }

  private async waitUntil(fault: () => Promise<string | undefined>): Promise<void> {
    const deadline = Date.now() + DEFAULTS.startTimeout.milliseconds;
    for (let pause = POLL_MS, found; (found = await fault()) !== undefined; pause = Math.min(1000, pause * 1.2)) {
      const dead = this.children.find(({ hasExited }) => hasExited);
      if (dead || Date.now() > deadline) {
        await dead?.ended;
        throw new Error(
          `The release is not healthy, and a deploy would not put it live: ${found}.\n${this.output}`.trim(),
        );
      }
      await delay(pause);
    }
  }

  /** The check by which a host decides to put a release live. */
  private async healthFault(): Promise<string | undefined> {
    const script = 'source "$1"; RELEASES=$2; is_healthy "$3" "$4" --header "Host: localhost" || echo "$ANSWER"';
    const { address, port } = this.endpoint;
    const args = [originScript('astro-releases.sh'), dirname(this.release), RELEASE_ID, `http://${address}:${port}`];
    return (await run('bash', ['-c', script, 'bash', ...args])).stdout.trim() || undefined;
  }
}
