import { Command, InvalidArgumentError, Option } from 'commander';
import { Duration } from '../constructs/core/duration';
import type { Endpoint } from '../constructs/origin/origin';
import { paths } from '../constructs/web/config/layout';
import { CACHE_MODES, type CacheMode } from '../constructs/web/config/model';
import { LocalNode } from './preview/local-node';
import { freePort } from './preview/port';

const ADDRESS = '127.0.0.1';
const MAX_TTL = Duration.days(365);

interface PreviewOptions {
  readonly origin: Endpoint;
  readonly port: number;
  readonly ttl?: Duration;
  readonly limits: boolean;
  readonly mode: CacheMode;
}

export function previewCommand(): Command {
  return new Command('preview')
    .description("Run the cluster's nginx tiers on this machine, in front of any origin, until interrupted.")
    .requiredOption('--origin <url>', 'the origin, such as http://127.0.0.1:4321', parseOrigin)
    .option('--port <number>', `the port on ${ADDRESS}, or 0 for any free one`, parsePort, 8080)
    .option('--ttl <duration>', 'the lifetime where the origin names none, such as 2s (default: 1m)', parseTtl)
    .option('--no-limits', 'turn off the limits on requests, misses and connections')
    .addOption(new Option('--mode <mode>', 'the cache mode').choices(CACHE_MODES).default('tiered'))
    .action(preview);
}

async function preview({ origin, port: wantedPort, ttl, limits, mode }: PreviewOptions): Promise<void> {
  // Listening from the start, and to the end, means that no signal can skip the cleaning up.
  const interrupted = new Promise<undefined>((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => resolve(undefined));
  });
  const port = await freePort(wantedPort);
  const node = new LocalNode({
    mode,
    settings: { cacheLifetime: ttl, limits },
    sites: [{ name: 'preview', options: { domains: [] }, endpoints: [origin] }],
    listen: { address: ADDRESS, httpPort: port, httpsPort: 0 },
  });
  try {
    await node.start();
    console.log(`http://${ADDRESS}:${port}/`);
    console.error(`Ready. Press Ctrl-C to stop. The log is ${paths.accessLog(node.layout)}`);
    const tiers = [node.front, node.store].filter((nginx) => nginx !== undefined);
    const ended = await Promise.race([interrupted, ...tiers.map((nginx) => nginx.ended.then(() => nginx))]);
    if (ended) throw new Error(`nginx has stopped.\n${ended.messages}`);
  } finally {
    await node.remove();
  }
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

function parseTtl(text: string): Duration {
  const ttl = Duration.parse(text);
  if (ttl === undefined || ttl.milliseconds < 1000 || ttl.milliseconds > MAX_TTL.milliseconds) {
    throw new InvalidArgumentError('Use a whole number and a unit, from 1s to 365d, such as 2s, 5m or 1h.');
  }
  return ttl;
}
