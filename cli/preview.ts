import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { Command, InvalidArgumentError, Option } from 'commander';
import { PLATFORMS } from '../builder';
import {
  CACHE_MODES,
  type CacheMode,
  Duration,
  type Endpoint,
  HEALTH_PATH,
  NODE_VERSION,
  paths,
  type TextRule,
} from '../constructs/internal';
import { crawlThrough } from './preview/crawl';
import { followReleases, hasWholeReleases } from './preview/follow';
import { LocalCluster } from './preview/local-cluster';
import { LocalOrigin } from './preview/local-origin';
import { findLuaModules } from './preview/nginx-process';
import { freePorts, withPeerPorts } from './preview/port';
import { buildForPreview, type ProjectOptions } from './preview/project';

const ADDRESS = '127.0.0.1';
const MAX_TTL = Duration.days(365);

interface PreviewOptions extends ProjectOptions {
  readonly origin?: Endpoint;
  readonly project?: string;
  readonly port: number;
  readonly nodes: number;
  readonly ttl?: Duration;
  readonly limits: boolean;
  readonly crawl?: boolean;
  readonly mode: CacheMode;
}

export function previewCommand(): Command {
  return new Command('preview')
    .description(
      "Run the cluster's nginx tiers on this machine, in front of a project or any origin, until interrupted.",
    )
    .option('--project <folder>', 'an Astro project to build, run and warm as a deploy would')
    .addOption(
      new Option('--origin <url>', 'a running origin instead, such as http://127.0.0.1:4321')
        .argParser(parseOrigin)
        .conflicts([
          'project',
          'env',
          'dataPath',
          'includeIgnored',
          'exclude',
          'acceptDropped',
          'platform',
          'healthPath',
          'nodeVersion',
        ]),
    )
    .option('--env <name[=value]>', "a variable for the project's build and server; may be repeated", parseVariable)
    .option('--data-path <paths...>', 'as the prop dataPaths; the data is kept for the next preview')
    .option('--include-ignored <patterns...>', 'as the prop includeIgnored')
    .option('--exclude <patterns...>', 'as the prop exclude')
    .option('--accept-dropped <files...>', 'as the prop acceptDropped')
    .addOption(new Option('--platform <name>', 'as the prop platform').choices(PLATFORMS))
    .option('--health-path <path>', 'as the prop healthPath', parserOf(HEALTH_PATH))
    .option('--node-version <version>', 'as the prop nodeVersion', parserOf(NODE_VERSION))
    .option('--port <number>', `the port on ${ADDRESS}, or 0 for any free one`, parsePort, 8080)
    .option('--nodes <number>', 'web nodes, on the port and those after it, with one store', parseNodes, 1)
    .option('--ttl <duration>', 'the lifetime where the origin names none, such as 2s (default: 1m)', parseTtl)
    .option('--crawl', 'keep copies of on-demand pages for an outage (default: only with --project)')
    .option('--no-crawl', 'do not')
    .option('--no-limits', 'turn off the limits on requests, misses and connections')
    .addOption(new Option('--mode <mode>', 'the cache mode').choices(CACHE_MODES).default('tiered'))
    .action(preview);
}

async function preview(options: PreviewOptions): Promise<void> {
  const { project, ttl, limits, mode, crawl = project !== undefined } = options;
  if (!project && !options.origin) throw new Error('give --project FOLDER, or --origin URL.');
  // Check nginx and the ports now, so that they do not fail only after a long build.
  findLuaModules();
  await freePorts(options.port, options.nodes);
  const built = project ? buildForPreview(project, options) : undefined;

  // These handlers stay until the process ends, so that no signal can skip the cleanup.
  const interruption = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => interruption.abort());
  const interrupted = once(interruption.signal, 'abort').then(() => undefined);
  let isReady = false;
  // During startup, show only the `dataPaths` hints, since the server prints each of them only once.
  const onOutput = (text: string): unknown =>
    process.stderr.write(isReady ? text : (text.match(/^.*\bdataPaths\b.*\n/gm) ?? []).join(''));
  const origin = built && (await LocalOrigin.assemble(built[0], { ...built[1], onOutput }));
  let cluster: LocalCluster | undefined;
  let stopListening: (() => Promise<void>) | undefined;
  try {
    if (built?.[1].dataFolder) console.error(`The data is kept in ${built[1].dataFolder}`);
    await origin?.start();
    const ports = await freePorts(options.port, options.nodes);
    cluster = new LocalCluster(ADDRESS, await withPeerPorts(ports), {
      mode,
      settings: { cacheLifetime: ttl, limits, crawl },
      sites: [
        {
          name: 'preview',
          options: { domains: [] },
          endpoints: [origin?.endpoint ?? options.origin ?? []].flat(),
          releases: origin?.releases(`${ADDRESS}:${ports[0]}`),
        },
      ],
    });
    await cluster.start();
    if (origin) await protect(cluster, origin, interruption.signal);
    if (crawl) await crawlThrough(cluster.nodes, interruption.signal);
    stopListening = origin && switchOnRequest(origin);
    console.log(ports.map((port) => `http://${ADDRESS}:${port}/`).join('\n'));
    const keys = origin
      ? 'Type o and Enter to stop or start the origin, or press Ctrl-C to end.'
      : 'Press Ctrl-C to stop.';
    const logs = cluster.nodes.map(({ layout }) => paths.accessLog(layout));
    console.error(`Ready. ${keys} ${logs.length > 1 ? 'The logs are' : 'The log is'} ${logs.join(' and ')}`);
    isReady = true;
    const ended = await Promise.race([interrupted, cluster.firstToEnd()]);
    if (ended) throw new Error(`nginx has stopped.\n${ended.messages}`);
  } catch (error) {
    if (!interruption.signal.aborted) throw error;
  } finally {
    await stopListening?.();
    await Promise.all([cluster?.remove(), origin?.remove()]);
  }
}

/** Copies the release to the nodes and subscribes them to invalidations, as happens by itself after a deploy. */
async function protect({ nodes }: LocalCluster, origin: LocalOrigin, signal: AbortSignal): Promise<void> {
  console.error('Copying the release to the nodes');
  let [said, seconds] = ['', 0];
  const ticker = setInterval(() => console.error(`  ${(seconds += 10)} s`), 10_000);
  try {
    for (const node of nodes) said += await followReleases(node, signal);
  } finally {
    clearInterval(ticker);
  }
  if (!nodes.every(hasWholeReleases)) throw new Error(`the release could not be copied.\n${said}`);
  origin.subscribe(nodes.map(({ subscriber }) => subscriber));
}

/** Stops or starts the origin for each line `o` on standard input. Returns how to end that. */
function switchOnRequest(origin: LocalOrigin): () => Promise<void> {
  const toggle = async (): Promise<void> => {
    await (origin.isRunning ? origin.stop() : origin.start());
    console.error(origin.isRunning ? 'Origin started' : 'Origin stopped');
  };
  let latest = Promise.resolve();
  const lines = createInterface({ input: process.stdin }).on('line', (line) => {
    if (line.trim() === 'o') latest = latest.then(toggle).catch((error: Error) => console.error(error.message));
  });
  return () => {
    lines.close();
    process.stdin.destroy();
    return latest;
  };
}

/** Without a value, the variable has the one that this command got. */
function parseVariable(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value = process.env[name ?? '']] = /^([A-Za-z_]\w*)(?:=(.*))?$/s.exec(text) ?? [];
  if (name === undefined || value === undefined)
    throw new InvalidArgumentError('Give NAME=VALUE, or the name of a variable that is set.');
  return { ...earlier, [name]: value };
}

function parserOf({ pattern, remedy }: TextRule): (text: string) => string {
  return (text) => {
    if (!pattern.test(text)) throw new InvalidArgumentError(remedy);
    return text;
  };
}

function parseOrigin(text: string): Endpoint {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url === undefined || !/^https?:$/.test(url.protocol) || url.href !== `${url.origin}/`) {
    throw new InvalidArgumentError('Give a scheme, a host and a port alone, such as http://127.0.0.1:4321.');
  }
  const isSecure = url.protocol === 'https:';
  const address = url.hostname.replace(/^\[|\]$/g, '');
  return { address, port: Number(url.port || (isSecure ? 443 : 80)), tlsName: isSecure ? address : undefined };
}

function parsePort(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 65_535) throw new InvalidArgumentError('Use 0 to 65535.');
  return Number(text);
}

function parseNodes(text: string): number {
  if (!/^[1-9]$/.test(text)) throw new InvalidArgumentError('Use 1 to 9.');
  return Number(text);
}

function parseTtl(text: string): Duration {
  const ttl = Duration.parse(text);
  if (ttl === undefined || ttl.milliseconds < 1000 || ttl.milliseconds > MAX_TTL.milliseconds) {
    throw new InvalidArgumentError('Use a whole number and a unit, from 1s to 365d, such as 2s, 5m or 1h.');
  }
  return ttl;
}
