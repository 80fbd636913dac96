/** `npm start`: starts the lab, deploys to it, and shows that the site outlives its origin. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as pause } from 'node:timers/promises';
import { floating, paths, ssh, up, webNodes } from '.';
import { Display } from '../cli/deploy/display';
import { isEvent, Rollout, WITH_EVENTS } from '../cli/deploy/rollout';
import { fetchPage, type Page } from './site-client';
import { type Command, run, runAttached } from './support/run';

const ORIGIN_UNIT = 'astro-lab-blog.service';
const CRAWL_REPORT = '/var/lib/astro-cluster-lab-web/releases/crawls/blog';
const PATIENCE_MS = 90_000;
const FAILURE_LINES = 40;

async function demo(): Promise<void> {
  process.env.ASTRO_CLUSTER_STACK = 'lab';
  // Otherwise cdktf and Terraform ask the internet for news of themselves.
  process.env.CHECKPOINT_DISABLE = '1';
  await requireTerraform();

  heading('Starting the lab');
  await up();
  const deployedBefore = existsSync(paths.terraformState);
  heading('Deploying');
  await deploy();
  if (deployedBefore) {
    heading('Mending what has changed on the hosts since the last deploy');
    await mustRun(['tsx', 'cli/main.ts', 'drift', '--repair']);
  }

  heading('Each node caches');
  for (const node of webNodes) await showMissThenHit(node);
  heading('The site outlives Astro');
  await showOutage();

  heading('Ready');
  console.log(`Open http://127.0.0.1:${floating.httpPort}/ in a browser. That is the floating address.`);
  console.log('Stop the lab with: npm run -s lab -- down');
}

/** cdktf prints the text of every file, so its output goes to a log, and the screen gets the hosts' progress. */
async function deploy(): Promise<void> {
  const log = join(dirname(paths.terraformState), 'deploy.log');
  console.log(`cdktf deploy --auto-approve, with its full output in ${log}`);
  writeFileSync(log, '');
  const display = new Display();
  const rollout = new Rollout(display);
  // With CI set, cdktf does not redraw its status line.
  const env = { ...process.env, ...WITH_EVENTS, CI: 'true', ASTRO_CLUSTER_VERBOSE: '1' };
  const child = spawn('cdktf', ['deploy', '--auto-approve', '--no-color'], { env, stdio: ['ignore', 'pipe', 'pipe'] });
  for (const stream of [child.stdout, child.stderr]) {
    createInterface(stream).on('line', (line) => {
      if (!isEvent(line)) appendFileSync(log, `${line}\n`);
      rollout.hear(line);
    });
  }
  const [status] = (await once(child, 'close')) as [number | null];
  display.close();
  if (status === 0) return;
  const ending = readFileSync(log, 'utf8').trimEnd().split('\n').slice(-FAILURE_LINES);
  throw new Error(['cdktf deploy failed. Its output ends with:', ...ending].join('\n'));
}

async function requireTerraform(): Promise<void> {
  const isInstalled = (binary: string): Promise<boolean> => run([binary, 'version']).then(Boolean, () => false);
  for (const binary of process.env.TERRAFORM_BINARY_NAME
    ? [process.env.TERRAFORM_BINARY_NAME]
    : ['terraform', 'tofu']) {
    if (!(await isInstalled(binary))) continue;
    process.env.TERRAFORM_BINARY_NAME = binary;
    return;
  }
  throw new Error('Install Terraform or OpenTofu, or name its command in TERRAFORM_BINARY_NAME.');
}

async function showMissThenHit({ name, httpPort }: (typeof webNodes)[number]): Promise<void> {
  await untilServed(httpPort, '/');
  // Rendered on demand, since a file of the release is a HIT from the start.
  const path = `/probe/${Date.now()}`;
  await show(name, httpPort, path, ({ status, source }) => status === 200 && source.startsWith('MISS'));
  await show(name, httpPort, path, ({ status, source }) => status === 200 && source.startsWith('HIT'));
}

async function showOutage(): Promise<void> {
  for (const { name } of webNodes)
    await ssh(name, `timeout 120 sh -c 'until test -e ${CRAWL_REPORT}; do sleep 1; done'`);
  await onOrigin('stop');
  try {
    for (const { name, httpPort } of webNodes) {
      await show(name, httpPort, '/', ({ status }) => status === 200);
      await show(name, httpPort, '/now', ({ status }) => status === 200, 'rendered on demand, and kept by the crawler');
      await show(name, httpPort, '/now?unseen', ({ status }) => status === 503, 'no copy, so Astro is really down');
    }
  } finally {
    await onOrigin('start');
  }
  await untilServed(floating.httpPort, '/now?unseen');
  await show('floating', floating.httpPort, '/now', ({ status }) => status === 200);
}

async function show(
  who: string,
  port: number,
  path: string,
  isRight: (page: Page) => boolean,
  remark?: string,
): Promise<void> {
  const page = await fetchPage(port, path);
  console.log(`${who.padEnd(9)} GET ${path.padEnd(21)} ${page.status} ${page.source}${remark ? `  (${remark})` : ''}`);
  if (!isRight(page)) throw new Error('That is not the answer that a sound cluster gives.');
}

/** Hosts that have just booted need a moment. */
async function untilServed(port: number, path: string): Promise<void> {
  const deadline = Date.now() + PATIENCE_MS;
  while ((await fetchPage(port, path).catch(() => undefined))?.status !== 200) {
    if (Date.now() > deadline) throw new Error(`127.0.0.1:${port} does not serve ${path}.`);
    await pause(500);
  }
}

async function onOrigin(verb: 'start' | 'stop'): Promise<void> {
  const command = `systemctl ${verb} ${ORIGIN_UNIT}`;
  console.log(`origin    ${command}`);
  const { status, stderr } = await ssh('origin', command);
  if (status !== 0) throw new Error(stderr.trim());
}

async function mustRun(command: Command): Promise<void> {
  if ((await runAttached(command)) !== 0) throw new Error(`${command.join(' ')} failed.`);
}

function heading(text: string): void {
  console.log(`\n== ${text}`);
}

demo().catch((error: unknown) => {
  console.error(`error: ${error instanceof Error ? error.message : String(error)}`);
  process.exitCode = 1;
});
