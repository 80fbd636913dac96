// The command tells what became of a host by the scripts' events. These tests fail when either side changes one.
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { terraform } from '../../../cli/stack/terraform';
import { describeFailure } from '../../../cli/deploy/outcome';
import { Rollout, WITH_EVENTS } from '../../../cli/deploy/rollout';
import type { HostAction, HostPlan } from '../../../cli/plan/read';
import { scratchFolder } from '../../builder/fixtures/project';
import { ROOT } from '../../support/stack';

const REMOTE = join(ROOT, 'constructs/deploy');

/** Runs those lines, and hands what they print to the command as Terraform would. */
function endingAfter(action: HostAction, lines: string[]) {
  const script = ['exec 2>&1', 'cd "$0"', ...lines].join('\n');
  const names = { HOST_NAME: 'web-1', ASTRO_CLUSTER_HOST: 'web-1' };
  const env = { PATH: process.env.PATH, ...names, ...WITH_EVENTS, TELLS_EVENTS: 'yes', SCRATCH: scratchFolder() };
  // bash reads .bashrc when its input is a socket, as Node's pipes are.
  const args = ['--norc', '-c', script, REMOTE];
  const { stdout } = spawnSync('bash', args, { env, encoding: 'utf8' });

  const [resource, start] = action === 'remove' ? ['web["web-1"]', 'Destroying...'] : ['web_web-1', 'Creating...'];
  const address = `terraform_data.astro_cluster_${resource}`;
  const rollout = new Rollout({ step: () => undefined, done: () => undefined });
  rollout.hear(`${address}: ${start}`);
  for (const line of stdout.trimEnd().split('\n')) rollout.hear(`${address} (local-exec): ${line}`);
  return describeFailure([{ name: 'web-1', role: 'web', action } as HostPlan], rollout.turns, '');
}

const ON_HOST = 'for file in report transaction removal; do source host/$file.sh; done';
const FAULT = "(fail 'a probe failed.')";

/** The applier's own steps, with nothing behind them. */
const changing = [
  ON_HOST,
  'for step in prepare_part check_staged arm_boot_recovery swap_files run_hook keep_data; do eval "$step() { :; }"; done',
  'last_deploy_was_cut_short() { false; }; CHANGED=(front); change_and_probe',
];
const undoing = (result: string, current: string) => [
  ...changing,
  FAULT,
  `restore_last_good() { ${result}; }; CURRENT=${current}; restore_and_fail`,
];

/** Nothing listens on that port of this machine. */
const connecting = (seconds: number) => [
  'source workstation/ssh.sh; source workstation/applier.sh; ASTRO_CLUSTER_SSH_ADDRESS=127.0.0.1 ASTRO_CLUSTER_SSH_PORT=1',
  `sleep() { exit; }; skipping_hint; connect ${seconds}`,
];

test.each<[string, HostAction, string[]]>([
  ['PARTLY CHANGED: undoing the change failed too', 'change', undoing('false', '/')],
  ['put back as it was', 'change', undoing('true', '/')],
  ['as it was', 'add', undoing('true', '$SCRATCH/none')],
  ['has the change, but its last steps failed', 'change', [...changing, FAULT]],
  [
    'PARTLY REMOVED',
    'remove',
    [ON_HOST, 'SCOPE_STATE=$SCRATCH; mkdir -p $SCRATCH/parts/a; run_hook() { fail no; }; remove_part old a'],
  ],
  ['unchanged', 'change', [ON_HOST, FAULT]],
  ['unchanged', 'change', connecting(9)],
  ['cut off: it finishes or undoes the change by itself', 'change', changing],
  [
    'cut off: it finishes or undoes the change by itself',
    'change',
    [
      ...changing,
      'source workstation/ssh.sh; set -o pipefail; WORK=$SCRATCH; ssh() { return 255; }; run_as_root : </dev/null',
    ],
  ],
])('%#: a host is "%s"', (state, action, lines) => {
  expect(endingAfter(action, lines)).toContain(`  web-1  ${state}`);
});

test('the last line gives the way past a host that is down', () => {
  expect(endingAfter('change', connecting(0)).at(-1)).toContain('or set ASTRO_CLUSTER_SKIP_HOSTS=web-1. Then');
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
