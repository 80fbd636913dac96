// The command tells what became of a host by the sentences of the shell. These tests fail when either side changes one.
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { terraform } from '../../../cli/cluster/terraform';
import { describeFailure } from '../../../cli/deploy/outcome';
import { Rollout } from '../../../cli/deploy/rollout';
import type { HostAction, HostPlan } from '../../../cli/plan/read';
import { scratchFolder } from '../../builder/fixtures/project';
import { ROOT } from '../../support/stack';

const REMOTE = join(ROOT, 'constructs/remote');

/** The one line of a script that has these words. */
function lineOf(script: string, words: string) {
  const lines = readFileSync(join(REMOTE, script), 'utf8').split('\n');
  const found = lines.filter((line) => line.includes(words) && !/^\s*#/.test(line));
  expect(found).toHaveLength(1);
  return found[0]!;
}

/** Runs those lines, and hands what they print to the command as Terraform would. */
function endingAfter(action: HostAction, lines: string[]) {
  const script = ['exec 2>&1', 'source "$0"', 'set -- manifest front', ...lines].join('\n');
  const env = { PATH: process.env.PATH, HOST_NAME: 'web-1', ASTRO_CLUSTER_HOST: 'web-1', part: 'front' };
  // bash reads .bashrc when its input is a socket, as Node's pipes are.
  const args = ['--norc', '-c', script, join(REMOTE, 'host/report.sh')];
  const { stdout } = spawnSync('bash', args, { env, encoding: 'utf8' });

  const [resource, start] = action === 'remove' ? ['web["web-1"]', 'Destroying...'] : ['web_web-1', 'Creating...'];
  const address = `terraform_data.astro_cluster_${resource}`;
  const rollout = new Rollout({ step: () => undefined, done: () => undefined });
  rollout.hear(`${address}: ${start}`);
  for (const line of stdout.trimEnd().split('\n')) rollout.hear(`${address} (local-exec): ${line}`);
  return describeFailure([{ name: 'web-1', role: 'web', action } as HostPlan], rollout.turns, '');
}

const changing = () => lineOf('host/transaction.sh', 'detail "changing');
const FAULT = "(fail 'a probe failed.')";
const applier = (words: string) => [changing(), FAULT, lineOf('host/transaction.sh', words)];
const hint = (variable: string) =>
  lineOf(`workstation/${variable === 'SKIP' ? 'applier' : 'visit'}.sh`, `with ASTRO_CLUSTER_${variable}_HOSTS=`);

test.each<[string, HostAction, () => string[]]>([
  ['PARTLY CHANGED: undoing the change failed too', 'change', () => applier('so did undoing it')],
  ['put back as it was', 'change', () => applier('the last good state is back')],
  ['as it was', 'add', () => applier('nothing of this deploy was kept')],
  ['has the change, but its last steps failed', 'change', () => [changing(), FAULT]],
  ['PARTLY REMOVED', 'remove', () => [lineOf('host/removal.sh', 'detail "removing'), FAULT]],
  ['unchanged', 'change', () => [FAULT]],
  ['unchanged', 'change', () => [hint('SKIP'), lineOf('workstation/ssh.sh', ': ${UNREACHABLE_HINT-}')]],
  ['cut off: it finishes or undoes the change by itself', 'change', () => [changing()]],
  [
    'cut off: it finishes or undoes the change by itself',
    'change',
    () => [changing(), lineOf('workstation/ssh.sh', 'the connection was lost')],
  ],
])('%#: a host is "%s"', (state, action, lines) => {
  expect(endingAfter(action, lines())).toContain(`  web-1  ${state}`);
});

test.each<[string, HostAction]>([
  ['SKIP', 'change'],
  ['FORGET', 'remove'],
])('the way past a host that is down is %s', (variable, action) => {
  const ending = endingAfter(action, [hint(variable), `fail 'cannot reach it.' "$UNREACHABLE_HINT"`]);
  expect(ending.at(-1)).toContain(`or set ASTRO_CLUSTER_${variable}_HOSTS=web-1. Then`);
});

const FAILS = "echo 'web-1:   changing front'; echo 'ERROR on web-1: a probe failed.'";

test.each([
  ['cut off: it finishes or undoes the change by itself', { command: `${FAILS}; kill -INT $PPID; exec sleep 50` }],
  [
    'see its error above: a sensitive value hides its steps',
    { command: `${FAILS}; exit 1`, environment: { ADDRESS: '${sensitive("192.0.2.11")}' } },
  ],
])('where Terraform passes no last words on, a host is "%s"', async (state, provisioner) => {
  const folder = scratchFolder();
  const resource = { terraform_data: { 'astro_cluster_web_web-1': { provisioner: [{ 'local-exec': provisioner }] } } };
  writeFileSync(join(folder, 'main.tf.json'), JSON.stringify({ resource }));
  const { stdout, stderr } = await terraform(folder, ['apply', '-auto-approve', '-no-color']);

  const rollout = new Rollout({ step: () => undefined, done: () => undefined });
  for (const line of stdout.split('\n')) rollout.hear(line);
  const ending = describeFailure([{ name: 'web-1', role: 'web', action: 'change' } as HostPlan], rollout.turns, stderr);
  expect(ending).toContain(`  web-1  ${state}`);
});
