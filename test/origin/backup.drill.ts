import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import type { Diagnosis } from '../../cli/doctor/diagnosis';
import { AstroOrigin, type BackupProps, Monitoring, Secret, WebCluster } from '../../constructs';
import dashboard from '../../constructs/monitoring/dashboard.json';
import { hosts, remove, reset } from '../../lab';
import { LabPrometheus, until } from '../monitoring/fixtures/prometheus';
import { labHost, sh } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import { project, scratchFolder } from '../builder/fixtures/project';

jest.setTimeout(900_000);

// The web node also has Prometheus, and the repository behind SFTP.
const [APP, WEB] = ['spare-7', 'spare-8'] as const;
const DATA = '/var/lib/astro-test-blog';
const UNIT = 'astro-backup-test-blog';
const RESTIC = "restic -r '/home/vault/the repository' --no-cache";
const PASSWORD = 'password-marker $(it\'s) "text"';
Object.assign(process.env, { TEST_ISLAND_KEY: 'any text', TEST_RESTIC_PASSWORD: PASSWORD, TEST_WRONG: 'wrong' });

const stack = new TestStack();
const prometheus = new LabPrometheus(WEB);
const folder = scratchFolder();
const archive = join(folder, 'blog.tar.gz');
const site = project({ 'src/pages/ledger.js': readFileSync(join(__dirname, 'fixtures/ledger.js')) });
let backup: BackupProps;
let session: string;
let rowsAtBackup: number;

function cluster(props: BackupProps | undefined, environment = {}): Build {
  return (scope) => {
    const [host, node] = [labHost(scope, APP), labHost(scope, WEB)];
    const islandKey = Secret.fromEnv('TEST_ISLAND_KEY');
    const origin = new AstroOrigin(scope, 'blog', { host, project: site, islandKey, environment, backup: props });
    const web = new WebCluster(scope, 'web', { hosts: [node] });
    web.addSite('blog', { domains: ['blog.example.net'], origin });
    new Monitoring(scope, 'monitoring', { cluster: web, prometheusHost: node });
  };
}

const fromOrigin = (path: string, flags = '') => sh(APP, `curl -fsS -m 60 ${flags} 127.0.0.1:4321${path}`);
const fromCache = (flags = '') => sh(WEB, `curl -fsS -m 60 ${flags} -H 'Host: blog.example.net' 127.0.0.1/ledger`);
const ledger = async () => JSON.parse(await fromOrigin('/ledger'));
const upload = async (name: string) => JSON.parse(await fromOrigin('/ledger', `--json '{"upload":"${name}"}'`));
const keptFolders = async () => (await sh(APP, `find /var/lib -maxdepth 1 -path '${DATA}.*'`)).split('\n').slice(0, -1);
const untilOutcome = (outcome: string) =>
  until(async () => expect(await fromOrigin('/backup', "-H 'Host: release.invalid'")).toContain(outcome));

const asVault = (command: string) => sh(WEB, `RESTIC_PASSWORD=$(cat) runuser -u vault -- sh -c "${command}"`, PASSWORD);

async function cli(...args: string[]) {
  const { status, output } = await stack.cli(...args);
  if (status !== 0) throw new Error(output);
  return output;
}

async function refusal(...args: string[]) {
  const { status, output } = await stack.cli(...args);
  expect({ status, output }).toMatchObject({ status: 1 });
  return output;
}

const snapshots = async () => (await cli('restore', '--list')).match(/^[0-9a-f]{8}\b/gm) ?? [];

async function doctor() {
  const { problems, notes }: Diagnosis = JSON.parse((await stack.cli('doctor', '--json')).stdout);
  const ofBackups = (findings: typeof notes) => findings.filter(({ code }) => code.startsWith('backup-'));
  return { problems: ofBackups(problems), notes: ofBackups(notes) };
}

async function expectRestoredData() {
  const { rows, uploads } = await ledger();
  expect(rows).toBeGreaterThanOrEqual(rowsAtBackup);
  expect(uploads).toEqual(['-first', 'elsewhere', 'impostor']);
  const questions = 'PRAGMA integrity_check; SELECT sum(amount) = (SELECT amount FROM total) FROM entries';
  for (const name of ["it's a ledger", 'ledger.db']) {
    expect(await sh(APP, `runuser -u astro-test-blog sqlite3 "${DATA}/${name}" '${questions}'`)).toBe('ok\n1\n');
  }
  expect(JSON.parse(await fromOrigin('/about', `-b ${session}`))).toMatchObject({ visits: 2 });
  expect(await sh(APP, `readlink ${DATA}/uploads/elsewhere; find ${DATA} ! -user astro-test-blog`)).toBe('/root\n');
}

beforeAll(async () => {
  await Promise.all([reset(APP), reset(WEB)]);
  const key = join(folder, 'key');
  execFileSync('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', key]);
  writeFileSync(key, readFileSync(key, 'utf8').replaceAll('\n', '\r\n'));
  const addAccount = "useradd -m -p '*' vault && install -d -o vault ~vault/.ssh && cat >~vault/.ssh/authorized_keys";
  await sh(WEB, addAccount, readFileSync(`${key}.pub`, 'utf8'));
  backup = {
    repository: `sftp:vault@${hosts[WEB].address}:the repository`,
    password: Secret.fromEnv('TEST_RESTIC_PASSWORD'),
    sshKey: Secret.fromFile(key),
    sshHostKey: await sh(WEB, 'cat /etc/ssh/ssh_host_ed25519_key.pub'),
  };
  await stack.deploy(cluster(undefined));
});

afterAll(async () => {
  stack.dispose();
  await Promise.all([remove(APP), remove(WEB)]);
});

test('a site that writes without a pause is backed up to a file, with no prop, and its links are not followed', async () => {
  // curl keeps no Secure cookie over HTTP.
  [session] = /astro-session=[\w-]+/.exec(await fromOrigin('/about', '-i'))!;
  ({ rows: rowsAtBackup } = await upload('-first'));
  await sh(
    APP,
    `echo root-marker >/root/private; cd ${DATA}/uploads; ln -s /root elsewhere
    { printf 'SQLite format 3\\0'; yes | head -c 5000; } >impostor; chown -h astro-test-blog: ./*`,
  );

  expect(await cli('backup', '-o', archive)).toContain('impostor is a damaged database');
  expect((await ledger()).rows).toBeGreaterThan(rowsAtBackup);
  expect(statSync(archive).mode & 0o777).toBe(0o600);
  expect(gunzipSync(readFileSync(archive)).includes('root-marker')).toBe(false);
  expect(execFileSync('tar', ['-tf', archive]).toString()).not.toMatch(/invalidations|-wal|-shm|-journal/);
  expect(await refusal('backup', '-o', archive)).toContain('exists already');
  expect(await refusal('restore', '--snapshot', 'latest')).toContain('Give it the prop backup');
});

test('the schedule takes its first backup by itself, and no secret shows', async () => {
  const output = await stack.deploy(cluster(backup));
  await untilOutcome('good');
  expect(await snapshots()).toHaveLength(1);
  expect((await stack.plan(cluster(backup))).status).toBe(0);
  const texts = [stack.statePath, join(stack.folder, 'cdk.tf.json')].map((path) => readFileSync(path, 'utf8'));
  expect([output, ...texts, await sh(APP, 'journalctl')].join().includes('password-marker')).toBe(false);
  const readable =
    'runuser -u astro-test-blog -- grep -rlsE "password-marker|OPENSSH PRIVATE" /etc/astro-cluster || true';
  expect(await sh(APP, readable)).toBe('');
});

test('a backup that cannot read a file leaves neither an archive nor a snapshot, and doctor says why', async () => {
  await sh(APP, `install -m 0600 /etc/hostname ${DATA}/zz-of-root`);
  expect(await refusal('backup', '-o', join(folder, 'partial.tar.gz'))).toContain('zz-of-root');
  expect(readdirSync(folder).join()).not.toContain('partial');
  await refusal('backup', '--to-repository');
  expect(await snapshots()).toHaveLength(1);
  const evidence = expect.arrayContaining([expect.stringContaining('zz-of-root')]);
  expect((await doctor()).problems).toMatchObject([{ code: 'backup-failed', evidence }]);
  await prometheus.untilValue('astro_backup_failing{origin="test-blog"}', 1);

  await sh(APP, `rm ${DATA}/zz-of-root; systemctl start ${UNIT}`);
  expect(await snapshots()).toHaveLength(2);
  expect(await keptFolders()).toEqual([]);
});

test('a restore that is not approved, or of a broken archive, changes nothing', async () => {
  await upload('second');
  const process = () => sh(APP, "systemctl show -p MainPID 'astro-test-blog@*'");
  const before = await process();
  expect(await refusal('restore', archive)).toMatch(/replaces all data of blog, in \S+ on spare-7[^]*nobody answered/);

  const bytes = readFileSync(archive);
  const tar = gunzipSync(bytes);
  const middle = bytes.length >> 1;
  const broken = {
    truncated: bytes.subarray(0, -4),
    flipped: Buffer.concat([bytes.subarray(0, middle), Buffer.from([~bytes[middle]!]), bytes.subarray(middle + 1)]),
    'cut between members': gzipSync(tar.subarray(0, tar.lastIndexOf('./ledger.db\0')), { level: 1 }),
  };
  for (const [name, content] of Object.entries(broken)) {
    writeFileSync(join(folder, name), content);
    expect(await refusal('restore', '--yes', join(folder, name))).toContain('Nothing was changed');
  }
  expect([await process(), await keptFolders()]).toEqual([before, []]);
});

test('data with which the site does not come up is taken out again, and pages are still cached', async () => {
  const poisoned = join(folder, 'poisoned.tar.gz');
  await sh(APP, `runuser -u astro-test-blog touch ${DATA}/poison`);
  await cli('backup', 'blog', '-o', poisoned);
  await sh(APP, `rm ${DATA}/poison`);
  await upload('third');

  expect(await refusal('restore', '--yes', 'blog', poisoned)).toMatch(/former data is back[^]*this data is poisoned/);
  expect((await ledger()).uploads).toContain('third');
  expect(await keptFolders()).toEqual([]);
  await eventually(async () => expect(await fromCache('-i')).toMatch(/x-cache-status: HIT[^]*third/i));
});

test('a restore from a file keeps the former data, and retires the pages that were made from it', async () => {
  const output = await cli('restore', '--yes', archive);
  await expectRestoredData();
  const [kept] = await keptFolders();
  expect(kept).toMatch(/\.before-\d{8}T\d{6}Z$/);
  expect(output).toContain(kept);
  expect(await sh(APP, `stat -c '%U %a' ${kept}; cat ${kept}/uploads/third`)).toBe('root 700\nthird');
  await eventually(async () => expect(await fromCache('-i')).toMatch(/x-cache-status: HIT(?![^]*third)/i));
});

test('a wrong password fails the deploy, but a repository that is down holds up no other change', async () => {
  const { status, output } = await stack.tryDeploy(cluster({ ...backup, password: Secret.fromEnv('TEST_WRONG') }));
  expect([status, output]).toEqual([1, expect.stringContaining('wrong password')]);
  await sh(WEB, 'mv ~vault/.ssh ~vault/closed');
  await stack.deploy(cluster(backup, { MOTTO: 'unrelated' }));
  await sh(WEB, 'mv ~vault/closed ~vault/.ssh');
});

test('on a blank host the schedule waits, and the latest snapshot brings everything back', async () => {
  const taken = await snapshots();
  await reset(APP);
  await sh(APP, 'hostname replacement');
  await stack.deploy(cluster(backup));
  expect(await ledger()).toEqual({ rows: 0, uploads: [] });
  await untilOutcome('waiting');
  expect(await refusal('backup', '--to-repository')).toContain('--start-over');
  expect((await doctor()).problems).toMatchObject([{ code: 'backup-waiting' }]);
  expect(await snapshots()).toEqual(taken);

  await cli('restore', '--yes', '--snapshot', 'latest');
  await expectRestoredData();
  await untilOutcome('good');
  expect(await snapshots()).toEqual([...taken, expect.any(String)]);
});

test('doctor, the metrics and the dashboard show the age, and doctor objects when it is too great', async () => {
  const cause = expect.stringMatching(/last good backup of blog was \d+ (s|min) ago/);
  expect(await doctor()).toMatchObject({ problems: [], notes: [{ code: 'backup-age', cause }] });
  const status = '/opt/astro-cluster/origins/test-blog/backup';
  const lastGood = parseInt(await sh(APP, `cat ${status}`));
  await prometheus.untilValue('astro_backup_success_timestamp_seconds{origin="test-blog"}', lastGood);
  const queries = dashboard.panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => expr));
  const age = queries.find((query) => query.includes('astro_backup_'))!.replace('$cluster', 'test-web');
  expect((await prometheus.values(age))[0]).toBeGreaterThanOrEqual(0);

  await sh(APP, `echo ${lastGood - 3 * 86_400} ${lastGood - 86_400} good >${status}`);
  expect((await doctor()).problems).toMatchObject([{ code: 'backup-overdue', cause: expect.stringContaining('3 d') }]);
});

test('data that was wiped becomes the latest only when asked, and old snapshots of this origin alone go', async () => {
  await sh(WEB, 'apt-get install -qq restic');
  for (const host of ['test-blog', 'test-shop']) {
    for (const day of [1, 2]) {
      const time = `2020-01-0${day} 12:00:00`;
      await asVault(
        `echo old | ${RESTIC} backup --stdin --stdin-filename /data.tar --tag astro-cluster -H ${host} --time '${time}'`,
      );
    }
  }
  await stack.deploy(cluster({ ...backup, keepDaily: 0, keepWeekly: 0, keepMonthly: 0 }));
  await sh(
    APP,
    `systemctl start ${UNIT}; systemctl stop astro-test-blog; rm -rf ${DATA}; systemctl start astro-test-blog`,
  );
  await refusal('backup', '--to-repository');
  await cli('backup', '--start-over');
  await cli('backup', '--to-repository');
  expect((await cli('restore', '--list')).match(/2020-.*/g)).toEqual([
    '2020-01-01T12:00:00Z  test-shop',
    '2020-01-02T12:00:00Z  test-shop',
  ]);
});

test('a backup waits while another user has the repository locked', async () => {
  const taken = await snapshots();
  const log = '/opt/astro-cluster/origins/test-blog/backup.log';
  // A backup holds its lock until its input ends.
  const other = asVault(`until test -e /home/vault/done; do sleep 0.2; done | ${RESTIC} backup --stdin || true`);
  await eventually(() => sh(WEB, "ls '/home/vault/the repository/locks' | grep -q ."));
  const ours = cli('backup', '--to-repository');
  await eventually(() => sh(APP, `grep -q 'Waiting for another user' ${log}`), 120_000);
  await sh(WEB, 'touch /home/vault/done');
  await Promise.all([other, ours]);
  expect(await snapshots()).toEqual([...taken, expect.any(String)]);
});

test('a stopped site stays stopped through a restore by id, and removing the prop keeps the repository', async () => {
  const [, , first] = await snapshots();
  await sh(APP, 'systemctl stop astro-test-blog');
  expect(await cli('restore', '--yes', '--snapshot', first!)).toContain('still is');
  expect(await sh(APP, "systemctl list-units --no-legend --state active --type service 'astro-test-blog*'")).toBe('');
  await sh(APP, 'systemctl start astro-test-blog');
  await expectRestoredData();

  const stored = () => sh(WEB, "ls '/home/vault/the repository/snapshots'");
  await sh(APP, `systemctl start ${UNIT}`);
  const before = await stored();
  await stack.deploy(cluster(undefined));
  expect(await stored()).toBe(before);
  expect(
    await sh(
      APP,
      "find /etc/astro-cluster /etc/systemd /var/cache /opt/astro-cluster/origins -maxdepth 3 -name '*backup*' -path '*astro*'",
    ),
  ).toBe('');
});
