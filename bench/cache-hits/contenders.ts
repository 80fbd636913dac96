import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { freePort } from '../../cli/preview/port';
import { LocalNode } from '../../cli/preview/local-node';
import type { ClusterSettings } from '../../constructs/web/settings/props';

export interface Contender {
  readonly name: string;
  readonly port: number;

  /** The parent of the processes that serve. */
  readonly pid: number;
  stop(): Promise<void>;
}

export async function startCluster(name: string, origin: number, settings: ClusterSettings): Promise<Contender> {
  const port = await freePort();
  const node = new LocalNode({
    mode: 'tiered',
    settings,
    sites: [{ name: 'blog', options: { domains: ['127.0.0.1'] }, endpoints: [{ address: '127.0.0.1', port: origin }] }],
    listen: { address: '127.0.0.1', httpPort: port, httpsPort: 0 },
  });
  await node.start();
  return { name, port, pid: node.front?.pid ?? 0, stop: () => node.remove() };
}

export function startBareNginx(origin: number): Promise<Contender> {
  return startOther('bare nginx', 'bare-nginx.conf', origin, (folder, config) => ['nginx', '-p', folder, '-c', config]);
}

export function startVarnish(origin: number): Promise<Contender> {
  return startOther('Varnish', 'varnish.vcl', origin, (folder, config, port) => [
    ...['varnishd', '-F', '-n', `${folder}/work`, '-f', config, '-a', `127.0.0.1:${port}`, '-T', 'none'],
    ...['-s', 'malloc,256m', '-p', 'http_gzip_support=off'],
  ]);
}

async function startOther(
  name: string,
  template: string,
  origin: number,
  commandFor: (folder: string, config: string, port: number) => string[],
): Promise<Contender> {
  const port = await freePort();
  const folder = mkdtempSync(`${tmpdir()}/astro-cluster-bench-`);
  chmodSync(folder, 0o755);
  const config = `${folder}/${template}`;
  const text = readFileSync(`${__dirname}/${template}`, 'utf8');
  writeFileSync(config, text.replace('PORT', String(port)).replace('ORIGIN', String(origin)));

  const [command = '', ...args] = commandFor(folder, config, port);
  const child = spawn(command, args, {
    stdio: 'ignore',
    env: { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` },
  });
  const closed = once(child, 'close');
  await once(child, 'spawn');
  const stop = async (): Promise<void> => {
    child.kill();
    await closed;
    rmSync(folder, { recursive: true, force: true });
  };
  return { name, port, pid: child.pid ?? 0, stop };
}
