// A cluster that 0.2.0 has deployed, with data in it, through all that must not lose that data.
// One story: each test goes on from the last.
import * as current from '../../constructs';
import { type HostName, hosts, paths, remove, reset, start, stop } from '../../lab';
import { release } from '../support/first-release';
import { sh, succeeds } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import { edited, edition, scratchFolder } from '../builder/fixtures/project';

jest.setTimeout(900_000);

const [FIRST, SECOND, WEB] = ['spare-10', 'spare-11', 'spare-12'] as const;
const DATA = '/var/lib/astro-test-blog';
const DATABASE = '/var/lib/astro-prometheus-test-web';
process.env.TEST_ISLAND_KEY = 'any text will do';

const GUESTS = `import { DatabaseSync } from 'node:sqlite';
export const prerender = false;
let database;
const open = () => {
  database ??= new DatabaseSync(process.env.HOME + '/guests.db');
  database.exec('pragma journal_mode = wal; create table if not exists guests (id integer primary key)');
  return database;
};
export const GET = () => new Response(open().prepare('select id from guests').all().map(({ id }) => id).join('\\n'));
export const POST = ({ url }) => {
  open().prepare('insert into guests values (?)').run(Number(url.searchParams.get('id')));
  return new Response(url.searchParams.get('id'));
};`;
const [one, two] = [1, 2].map((number) => edited(edition(number), { 'src/pages/guests.js': GUESTS }));

interface App {
  library?: typeof current;
  id?: string;
  /** The machine that the host called `app` stands for. */
  machine?: HostName;
  hostId?: string;
  props?: Partial<current.AstroOriginProps>;
  neighbour?: string;
}

function cluster({ library = current, id = 'blog', machine = FIRST, hostId = 'app', props, neighbour }: App): Build {
  return (scope) => {
    const login = {
      address: '127.0.0.1',
      user: 'admin',
      identityFile: paths.identityFile,
      knownHostsFile: paths.knownHosts,
    };
    const hostOf = (name: string, lab: HostName) =>
      new library.Host(scope, name, { ...login, port: hosts[lab].sshPort, clusterAddress: hosts[lab].address });
    const [host, node] = [hostOf(hostId, machine), hostOf('node', WEB)];
    const common = { host, project: one, islandKey: library.Secret.fromEnv('TEST_ISLAND_KEY') };
    const origin = new library.AstroOrigin(scope, id, { ...common, environment: { MOTTO: '' }, ...props });
    const web = new library.WebCluster(scope, 'web', { hosts: [node], limits: false });
    web.addSite('blog', { domains: ['blog.example.net'], origin });
    new library.Monitoring(scope, 'monitoring', { cluster: web, prometheusHost: node });
    if (neighbour) new library.AstroOrigin(scope, 'shop', { ...common, port: 4400, environment: { MOTTO: neighbour } });
  };
}

const CURL = "curl -sS -m 30 -H 'Host: blog.example.net' -H 'Content-Type: application/json'";
const get = (path: string, flags = '') => sh(WEB, `${CURL} -f ${flags} http://127.0.0.1${path}`);
const live = (machine: HostName) => sh(machine, 'curl -fsS http://127.0.0.1:4321/edition.txt');
const ended = (status: number, text: RegExp) => ({ status, output: expect.stringMatching(text) });

const acknowledged: string[] = [];
let [session, visits, batches] = ['', 0, 0];

/** Posts rows all through the action. Returns how many posts failed. */
async function failuresDuring(action: () => Promise<unknown>) {
  await sh(WEB, 'rm -f /run/posts.*');
  const post = `${CURL} -X POST -o /dev/null -w "$id %{http_code}\\n" "http://127.0.0.1/guests?id=$id"`;
  const ids = `$(seq ${++batches}00000 ${batches}20000)`;
  const posting = sh(
    WEB,
    `for id in ${ids}; do test -e /run/posts.stop && break; ${post}; sleep 0.05; done >/run/posts.log; true`,
  );
  try {
    await eventually(() => sh(WEB, 'test -s /run/posts.log'));
    await action();
  } finally {
    await sh(WEB, 'touch /run/posts.stop');
    await posting;
  }
  const answers = (await sh(WEB, 'cat /run/posts.log')).trim().split('\n');
  const good = answers.flatMap((line) => (line.endsWith(' 200') ? line.split(' ')[0]! : []));
  acknowledged.push(...good);
  console.log(`figure: ${answers.length - good.length} of ${answers.length} posts failed`);
  return answers.length - good.length;
}

async function expectAllData() {
  const rows = new Set((await eventually(() => get('/guests'))).split('\n'));
  expect(acknowledged.filter((id) => !rows.has(id))).toEqual([]);
  expect(JSON.parse(await get('/about', `-b ${session}`)).visits).toBe(++visits);
}

const library = release('0.2.0', scratchFolder());
const stack = new TestStack();
const renamed = { id: 'journal', props: { renamedFrom: 'blog' } };

async function deployReleased() {
  await Promise.all([FIRST, SECOND, WEB].map((name) => reset(name)));
  await stack.deploy(cluster({ library }));
  // curl keeps no Secure cookie over HTTP.
  [session] = /astro-session=[\w-]+/.exec(await get('/about', '-i'))!;
  visits = 1;
  acknowledged.length = 0;
  await failuresDuring(() => get('/'));
}

afterAll(async () => {
  stack.dispose();
  await Promise.all([FIRST, SECOND, WEB].map((name) => remove(name)));
});

test('a destroy that is the first step after the upgrade keeps all data, and the next deploy has it again', async () => {
  await deployReleased();
  stack.synth(cluster({}));
  const { output } = await stack.cli('destroy', '--yes');
  expect(output).toMatch(/keeps its data in \/var\/lib\/astro-test-blog[^]*keeps its database in[^]*Destroyed in/);
  expect(output.split('\n').length).toBeLessThan(45);
  expect((await stack.cli('data')).stdout).toMatch(new RegExp(`app +${DATA} [^]*node +${DATABASE} `));

  await stack.deploy(cluster({}));
  await expectAllData();
  await stack.destroy();
});

test('a rename in the first deploy after the upgrade is refused, and with its line fails no request', async () => {
  await deployReleased();
  const stateless = new TestStack();
  expect(await stateless.tryDeploy(cluster({ id: 'older' }))).toMatchObject(
    ended(1, /this Terraform state did not deploy/),
  );
  stateless.dispose();

  const failures = await failuresDuring(async () => {
    expect(await stack.tryDeploy(cluster({ id: 'journal' }))).toMatchObject(ended(1, /renamedFrom: 'blog',/));
    await stack.deploy(cluster(renamed));
  });
  expect(failures).toBe(0);
  await expectAllData();
  expect(await stack.cli('doctor')).toMatchObject({ status: 0 });
});

test("a rollback lasts through a neighbour's changes, and ends with a new release", async () => {
  const second = { ...renamed, props: { ...renamed.props, project: two } };
  await stack.deploy(cluster(second));
  expect(await stack.cli('rollback')).toMatchObject({ status: 0 });
  stack.synth(cluster({ ...second, props: { ...second.props, keepReleases: 2 }, neighbour: 'one' }));
  expect(await stack.cli('deploy', '--yes')).toMatchObject(ended(0, /leaves journal on the release that it serves/));
  expect(await live(FIRST)).toBe('edition 1');
  for (const command of ['status', 'doctor']) {
    expect(await stack.cli(command)).toMatchObject(ended(0, /journal is rolled back from release[^]*rollback --undo/));
  }

  stack.synth(cluster({ ...second, props: { ...second.props, environment: { MOTTO: 'mended' } } }));
  expect(await stack.cli('deploy', '--yes')).toMatchObject(ended(0, /puts release \w+ of journal live/));
  expect(await live(FIRST)).toBe('edition 2');
});

test('a move whose release fails leaves the site where it was', async () => {
  const broken = { ...renamed.props, environment: { MOTTO: '', FAULT: 'load' } };
  await failuresDuring(async () => {
    const result = await stack.tryDeploy(cluster({ ...renamed, props: broken, hostId: 'next', machine: SECOND }));
    expect(result).toMatchObject(ended(1, /cannot be loaded[^]*its data stay on app/));
  });
  await expectAllData();
  expect(await succeeds(SECOND, `test -e ${DATA}`)).toBe(false);
});

test('a move to another host loses no write', async () => {
  await sh(
    FIRST,
    `cd ${DATA}; mkdir 'up loads'; head -c 200M /dev/urandom >'up loads/é.bin'; chown -R --reference . .`,
  );
  const sum = `sha256sum '${DATA}/up loads/é.bin'`;
  stack.synth(cluster({ ...renamed, hostId: 'next', machine: SECOND }));
  await failuresDuring(async () => {
    expect(await stack.cli('deploy', '--yes')).toMatchObject(ended(0, /The data of blog moves from app[^]*Plan: /));
  });
  await expectAllData();
  expect(await sh(SECOND, sum)).toBe(await sh(FIRST, sum));
  expect(await succeeds(FIRST, 'pgrep node')).toBe(false);
});

test("nor does a change of the host's address", async () => {
  await failuresDuring(() => stack.deploy(cluster({ ...renamed, hostId: 'next', machine: FIRST })));
  await expectAllData();
  expect(await succeeds(SECOND, 'pgrep node || test -e /opt/astro-cluster')).toBe(false);
  expect(await stack.cli('drift')).toMatchObject({ status: 0 });
});

test('a power cut just after a switch is named as an unfinished deploy', async () => {
  // Holds the deploy between the switch and the probe.
  await sh(
    FIRST,
    `printf '#!/bin/sh\\ncase "$*" in *127.0.0.1:4321*) touch /run/held; exec sleep 600;; esac\\nexec /usr/bin/curl "$@"\\n' >/usr/local/bin/curl; chmod +x /usr/local/bin/curl`,
  );
  const second = cluster({ ...renamed, props: { ...renamed.props, project: two }, hostId: 'next' });
  const deploying = stack.tryDeploy(second);
  await eventually(() => sh(FIRST, 'test -e /run/held && rm /usr/local/bin/curl'), 300_000);
  await stop(FIRST);
  await start(FIRST);
  expect((await deploying).status).toBe(1);

  expect(await stack.cli('doctor')).toMatchObject(ended(2, /PROBLEM on next \[deploy-unfinished\][^]*\n1 problem/));
  expect(await stack.cli('status')).toMatchObject(ended(2, /next: The last deploy did not finish/));
  const drift = await stack.cli('drift');
  expect(drift).toMatchObject(ended(2, /cut short/));
  expect(drift.output).not.toMatch(/roll/);
  expect(await stack.cli('deploy', '--yes')).toMatchObject({ status: 0 });
  expect(await live(FIRST)).toBe('edition 2');
  await expectAllData();
});

test('a wiped host is one problem, and deploy sets it up again', async () => {
  await reset(FIRST);
  expect(await stack.cli('doctor')).toMatchObject(ended(2, /PROBLEM on next \[host-blank\][^]*restore[^]*\n1 problem/));
  expect(await stack.cli('deploy', '--yes')).toMatchObject(
    ended(0, /next:\n {2}It has been wiped[^]*1 host to set up again/),
  );
  await eventually(async () => expect(await stack.cli('doctor')).toMatchObject({ status: 0 }));
});

test('a plain destroy keeps the data too', async () => {
  await get('/guests?id=1', '-X POST');
  await stack.destroy();
  expect(await succeeds(FIRST, `test -s ${DATA}/guests.db`)).toBe(true);
  expect(await succeeds(WEB, `test -d ${DATABASE}/wal`)).toBe(true);
});
