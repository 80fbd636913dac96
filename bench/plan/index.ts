import { mkdtempSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { outputOf } from '../../cli/stack/process';
import { terraformBinary } from '../../cli/stack/terraform';

const ROOT = join(__dirname, '..', '..');
const SIZES = [
  { nodes: 2, sites: 1 },
  { nodes: 100, sites: 20 },
] as const;

/** Takes every change at once, since there are no such hosts. */
const SSH = `#!/bin/sh
case "$*" in *' -N '* | *' -O '*) exit ;; esac
cat >/dev/null
echo astro-cluster-starts-here; echo astro-cluster-starts-here >&2
`;

/** What it takes to plan one new header for all sites. */
export async function plan(): Promise<void> {
  const rows = [];
  for (const size of SIZES) {
    const folder = mkdtempSync(join(tmpdir(), 'astro-cluster-bench-'));
    try {
      rows.push({ ...size, ...(await measure(folder, size)) });
    } finally {
      rmSync(folder, { recursive: true });
    }
  }
  console.table(rows);
}

async function measure(cwd: string, { nodes, sites }: (typeof SIZES)[number]): Promise<Record<string, number>> {
  const app = `node --import tsx "$ROOT/bench/synth/app.ts" ${nodes} ${sites} >/dev/null`;
  writeFileSync(join(cwd, 'cdktf.json'), JSON.stringify({ app }));
  writeFileSync(join(cwd, 'ssh'), SSH, { mode: 0o755 });
  symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'));

  const timed = async (command: string, HEADER = ''): Promise<{ seconds: number; lines: number }> => {
    const started = performance.now();
    const env = { ROOT, HEADER, CHECKPOINT_DISABLE: '1', PATH: `${cwd}:${process.env.PATH}` };
    const output = await outputOf('sh', ['-c', command], { cwd, env });
    return { seconds: Math.round((performance.now() - started) / 100) / 10, lines: output.split('\n').length - 1 };
  };
  const megabytes = (file: string): number => Math.round(statSync(join(cwd, file)).size / 1e4) / 100;
  const cli = 'node --import tsx "$ROOT/cli/main.ts"';

  const first = await timed(`${cli} deploy --yes`);
  const ours = await timed(`${cli} plan plan.tgz 2>&1`, 'X-New');
  await timed(app, 'X-New');
  const terraform = await timed(`${terraformBinary()} -chdir=cdktf.out/stacks/bench plan -no-color`);
  return {
    'state, MB': megabytes('terraform.bench.tfstate'),
    'terraform plan, s': terraform.seconds,
    'its lines': terraform.lines,
    'astro-cluster plan, s': ours.seconds,
    lines: ours.lines,
    'saved, MB': megabytes('plan.tgz'),
    'first deploy less the hosts, s': first.seconds,
  };
}
