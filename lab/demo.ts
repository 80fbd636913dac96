/** `npm start`: starts the lab, deploys to it, and shows that the site outlives its origin. */
import { existsSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { floating, paths, ssh, up, webNodes } from '.';
import { fetchPage, type Page } from './site-client';
import { type Command, run, runAttached } from './support/run';

const ORIGIN_UNIT = 'astro-lab-blog.service';
const PATIENCE_MS = 90_000;

async function demo(): Promise<void> {
  process.env.ASTRO_CLUSTER_STACK = 'lab';
  // Otherwise cdktf and Terraform ask the internet for news of themselves.
  process.env.CHECKPOINT_DISABLE = '1';
  // Otherwise cdktf redraws its status line into a log file.
  if (!process.stdout.isTTY) process.env.CI = 'true';
  await requireTerraform();

  heading('Starting the lab');
  await up();
  const deployedBefore = existsSync(paths.terraformState);
  heading('Deploying');
  await mustRun(['cdktf', 'deploy', '--auto-approve']);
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
  const path = `/?demo=${Date.now()}`;
  await show(name, httpPort, path, ({ status, source }) => status === 200 && source.startsWith('MISS'));
  await show(name, httpPort, path, ({ status, source }) => status === 200 && source.startsWith('HIT'));
}

async function showOutage(): Promise<void> {
  await onOrigin('stop');
  try {
    for (const { name, httpPort } of webNodes) {
      await show(name, httpPort, '/', ({ status }) => status === 200);
      await show(name, httpPort, '/now', ({ status }) => status === 503, 'never cached, so Astro is really down');
    }
  } finally {
    await onOrigin('start');
  }
  await untilServed(floating.httpPort, '/now');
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
