import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { App, LocalBackend, TerraformStack } from 'cdktf';
import { terraformOrThrow } from '../../cli/stack/terraform';
import { type Host, WebCluster } from '../../constructs';
import { domain, hosts, paths, runInLab, up } from '../../lab';
import { withProgress } from '../../lab/support/progress';
import { labCluster } from '../../stacks/lab';
import { median } from '../median';

const PAGES = 300;
const ROUNDS = 3;
const PORTS = { tiered: 80, shared: 81 } as const;
const NODE = hosts['web-1'].address;

/** Hits in the `tiered` and the `shared` mode, side by side in one emulated node. It replaces what the lab has deployed. */
export async function labTiers(): Promise<void> {
  await up();
  await withProgress('Deploying both modes', deployBothModes);
  for (const port of Object.values(PORTS)) await withProgress(`Filling the cache on port ${port}`, () => fill(port));

  const figures = { gzip: await compare('gzip'), plain: await compare('identity') };
  console.log(`Requests/s, as medians of ${ROUNDS} rounds over ${PAGES} pages of 20 kB.`);
  console.table(figures);
}

async function compare(encoding: string): Promise<{ tiered: number; shared: number; ratio: number }> {
  const rounds: { tiered: number; shared: number }[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    rounds.push({ tiered: await measure(PORTS.tiered, encoding), shared: await measure(PORTS.shared, encoding) });
  }
  return {
    tiered: Math.round(median(rounds.map(({ tiered }) => tiered))),
    shared: Math.round(median(rounds.map(({ shared }) => shared))),
    ratio: Number(median(rounds.map(({ tiered, shared }) => tiered / shared)).toFixed(1)),
  };
}

async function deployBothModes(): Promise<void> {
  const outdir = mkdtempSync(join(tmpdir(), 'astro-cluster-bench-'));
  const app = new App({ outdir, stackTraces: false });
  const stack = new TerraformStack(app, 'lab');
  new LocalBackend(stack, { path: paths.terraformState });
  const { share, origin } = labCluster(stack, { webNodes: ['web-1'], web: { limits: false } });
  const node = stack.node.findChild('web-1') as Host;
  const shared = new WebCluster(stack, 'shared', {
    hosts: [node],
    share,
    cacheMode: 'shared',
    httpPort: PORTS.shared,
    limits: false,
  });
  shared.addSite('blog', { domains: [domain], origin });
  try {
    app.synth();
    await terraformOrThrow(join(outdir, 'stacks', 'lab'), ['init', '-input=false']);
    await terraformOrThrow(join(outdir, 'stacks', 'lab'), ['apply', '-auto-approve', '-no-color']);
  } finally {
    rmSync(outdir, { recursive: true });
  }
}

async function fill(port: number): Promise<void> {
  const pages = `http://${NODE}:${port}/probe/[0-${PAGES - 1}]`;
  const fetchAll = [
    'curl',
    '-s',
    '-H',
    `Host: ${domain}`,
    '-o',
    '/dev/null',
    '-w',
    '%header{x-cache-status}\n',
    pages,
  ] as const;
  await runInLab(fetchAll);
  const hits = (await runInLab(fetchAll)).stdout.match(/^HIT$/gm)?.length;
  if (hits !== PAGES) throw new Error(`Only ${hits ?? 0} of ${PAGES} pages are hits on port ${port}.`);
}

async function measure(port: number, encoding: string): Promise<number> {
  const load = [
    '-t1',
    '-c32',
    '-d8s',
    '--timeout',
    '30s',
    '-H',
    `Host: ${domain}`,
    '-H',
    `Accept-Encoding: ${encoding}`,
    '-s',
    join(__dirname, 'probes.lua'),
  ];
  const { stdout, stderr } = await runInLab(['wrk', ...load, `http://${NODE}:${port}`, '--', `${PAGES}`]);
  const perSecond = /^Requests\/sec:\s*([\d.]+)/m.exec(stdout)?.[1];
  if (!perSecond || /Non-2xx|Socket errors/.test(stdout)) throw new Error(`wrk had failures:\n${stdout}${stderr}`);
  return Number(perSecond);
}
