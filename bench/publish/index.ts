// How long a small change takes from the end of its build until every node serves it, on containers.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { App, TerraformStack } from 'cdktf';
import { outputOf } from '../../cli/stack/process';
import { terraformOrThrow } from '../../cli/stack/terraform';
import { AstroOrigin, Secret, WebCluster } from '../../constructs';
import { domain, remove, reset, ssh } from '../../lab';
import { labSecretFile } from '../../lab/secrets';
import { labHost } from '../../stacks/lab-host';
import { median } from '../median';

const ROUNDS = 5;
const ROOT = join(__dirname, '..', '..');
const [ORIGIN, ...NODES] = ['spare-1', 'spare-2', 'spare-5'] as const;
const COMMAND = ['--import', require.resolve('tsx'), join(ROOT, 'cli/main.ts')];

export async function publish(): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'astro-cluster-bench-'));
  const site = join(folder, 'site');
  try {
    await prepare(folder, site);
    const first = await measure(site, 0, []);
    const rows = [{ publish: 'the first', seconds: Number(first.toFixed(1)) }];
    let edition = 0;
    for (const flags of [['--skip-rehearsal'], []]) {
      const times: number[] = [];
      for (let round = 0; round < ROUNDS; round++) times.push(await measure(site, ++edition, flags));
      rows.push({ publish: `one page ${flags.join()}`, seconds: Number(median(times).toFixed(1)) });
    }
    console.table(rows);
  } finally {
    rmSync(folder, { recursive: true });
    await Promise.all([ORIGIN, ...NODES].map((name) => remove(name)));
  }
}

async function prepare(folder: string, site: string): Promise<void> {
  await Promise.all([ORIGIN, ...NODES].map((name) => reset(name)));
  await outputOf('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', join(folder, 'key')]);
  cpSync(join(ROOT, 'lab/site'), site, { recursive: true, filter: (path) => !/\/(node_modules|dist)$/.test(path) });
  const app = new App({ outdir: join(folder, 'out'), stackTraces: false });
  const stack = new TerraformStack(app, 'bench');
  const origin = new AstroOrigin(stack, 'blog', {
    host: labHost(stack, ORIGIN),
    publishers: [readFileSync(join(folder, 'key.pub'), 'utf8')],
    islandKey: Secret.fromFile(labSecretFile('island-key')),
  });
  const web = new WebCluster(stack, 'web', { hosts: NODES.map((name) => labHost(stack, name)) });
  web.addSite('blog', { domains: [domain], origin });
  app.synth();
  const stackFolder = join(folder, 'out/stacks/bench');
  for (const args of [['init'], ['apply', '-auto-approve']]) await terraformOrThrow(stackFolder, args);
  await outputOf(process.execPath, [...COMMAND, 'handover', '--dir', stackFolder, '--to', site]);
}

/** Returns the seconds from the line that ends the build to the end of the command. */
async function measure(site: string, edition: number, flags: readonly string[]): Promise<number> {
  writeFileSync(join(site, 'src/pages/edition.astro'), `<p>edition ${edition}</p>`);
  const args = [...COMMAND, 'publish', '--allow-uncommitted', '--identity', '../key', ...flags];
  const child = spawn(process.execPath, args, { cwd: site, stdio: ['ignore', 'ignore', 'pipe'] });
  const said: string[] = [];
  let built = NaN;
  createInterface(child.stderr).on('line', (line) => {
    said.push(line);
    if (line.startsWith('Ready:')) built = performance.now();
  });
  const [status] = (await once(child, 'close')) as [number];
  const seconds = (performance.now() - built) / 1000;
  if (status !== 0) throw new Error(`The publish failed:\n${said.join('\n')}`);
  for (const node of NODES) {
    const { stdout } = await ssh(node, `curl -s -H 'Host: ${domain}' http://127.0.0.1/edition/`);
    if (!stdout.includes(`edition ${edition}<`)) throw new Error(`${node} does not serve edition ${edition}.`);
  }
  return seconds;
}
