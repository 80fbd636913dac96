import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { outputOf, runProcess } from '../../cli/stack/process';
import { type HostName, hosts, paths, remove, reset, ssh } from '../../lab';
import { median } from '../median';
import { DOMAIN, NODES, ORIGIN_PORT } from './setting';

const ROUNDS = 3;
const ROOT = join(__dirname, '..', '..');
const ENVIRONMENT = { ANSIBLE_PIPELINING: '1', CHECKPOINT_DISABLE: '1', CI: 'true' };

/** Each is a shell command that rolls out $EDITION, in a header of its domain. */
const CONTENDERS = [
  { name: 'astro-cluster deploy', domain: DOMAIN, command: '"$ROOT/dist/cli/main.js" deploy --yes' },
  { name: 'cdktf deploy', domain: DOMAIN, command: 'node_modules/.bin/cdktf deploy --auto-approve' },
  {
    name: 'ansible-playbook',
    domain: 'app.example.net',
    command:
      'ansible-playbook -i inventory.json -e "edition=$EDITION" "$ROOT/bench/deploy/playbook.yml" </dev/null >log 2>&1 || ! cat log',
  },
] as const;

/** The time to change one header on four containers, one after the other. */
export async function deploy(): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'astro-cluster-bench-'));
  try {
    await prepare(folder);
    let edition = 0;
    // Not counted: these install the packages, and make the files that a change then finds.
    for (const contender of [CONTENDERS[0], CONTENDERS[2]]) await measure(folder, contender, edition);
    const times = CONTENDERS.map((): number[] => []);
    for (let round = 0; round < ROUNDS; round++) {
      for (const [at, contender] of CONTENDERS.entries()) times[at]?.push(await measure(folder, contender, ++edition));
    }
    const ansible = times.at(-1) ?? [];
    console.table(
      times.map((own, at) => ({
        command: CONTENDERS[at]?.name,
        seconds: Number(median(own).toFixed(1)),
        'times as fast as Ansible': Number(median(own.map((time, round) => (ansible[round] ?? NaN) / time)).toFixed(2)),
      })),
    );
  } finally {
    rmSync(folder, { recursive: true });
    await Promise.all(NODES.map(remove));
  }
}

async function prepare(folder: string): Promise<void> {
  await Promise.all([outputOf(join(ROOT, 'scripts/build.sh'), []), ...NODES.map((name) => reset(name))]);
  await onHost(NODES[0], `mkdir /srv/site && systemd-run python3 -m http.server --directory /srv/site ${ORIGIN_PORT}`);
  const app = `node --import tsx "$ROOT/bench/deploy/app.ts"`;
  const inventory = {
    hosts: Object.fromEntries(NODES.map((name) => [name, { ansible_port: hosts[name].sshPort }])),
    vars: {
      ansible_host: '127.0.0.1',
      ansible_user: 'admin',
      ansible_ssh_private_key_file: paths.identityFile,
      ansible_ssh_common_args: `-o UserKnownHostsFile="${paths.knownHosts}"`,
      origin: `http://${hosts[NODES[0]].address}:${ORIGIN_PORT}`,
    },
  };
  writeFileSync(join(folder, 'inventory.json'), JSON.stringify({ web: inventory }));
  writeFileSync(join(folder, 'cdktf.json'), JSON.stringify({ language: 'typescript', app, sendCrashReports: 'false' }));
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
}

async function measure(cwd: string, contender: (typeof CONTENDERS)[number], edition: number): Promise<number> {
  const env = {
    ...ENVIRONMENT,
    ROOT,
    EDITION: `${edition}`,
    ANSIBLE_SSH_CONTROL_PATH_DIR: join(cwd, `ssh-${edition}`),
  };
  const started = performance.now();
  const { status, stdout, stderr } = await runProcess('sh', ['-c', contender.command], { cwd, env });
  const seconds = (performance.now() - started) / 1000;
  if (status !== 0) throw new Error(`${contender.name} failed:\n${(stdout + stderr).slice(-3000)}`);
  for (const node of NODES) {
    const isLive = `curl -fsSI -H 'Host: ${contender.domain}' http://127.0.0.1/ | grep -i '^x-edition: ${edition}\\s'`;
    // Ansible does not wait for nginx's old workers to stop listening.
    await onHost(node, `${isLive} || { sleep 1; ${isLive}; }`);
  }
  return seconds;
}

async function onHost(host: HostName, command: string): Promise<void> {
  const { status, stderr } = await ssh(host, command);
  if (status !== 0) throw new Error(`On ${host}, this failed: ${command}\n${stderr}`);
}
