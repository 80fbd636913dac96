import { Duration, Monitoring, SambaShare, Secret, WebCluster } from '../../constructs';
import dashboard from '../../constructs/monitoring/dashboard.json';
import { hosts, remove, reset } from '../../lab';
import { labHost, sh } from '../support/lab';
import { selfSigned } from '../support/self-signed';
import { TestStack } from '../support/stack';
import { LabPrometheus, until } from './fixtures/prometheus';
import { addBlog, DOMAIN, installStandIns, LOGS, visit } from './fixtures/site';

jest.setTimeout(1_200_000);

// The back end has the share, the origin and Prometheus.
const [NODE, BACK_END] = ['guest-4', 'spare-4'] as const;
const MOUNT_POINT = '/srv/astro-cluster/test-web/share';

const stack = new TestStack();
const prometheus = new LabPrometheus(BACK_END);

let pages = 0;
const newPage = () => `/page/${pages++}`;

function report(event: string, since: number) {
  process.stderr.write(`${event} after ${Math.round((Date.now() - since) / 1000)} s\n`);
}

beforeAll(async () => {
  await Promise.all([reset(NODE), reset(BACK_END).then(() => installStandIns(BACK_END, 'nftables'))]);
  process.env.MONITORING_DRILL_PASSWORD = 'only for the lab';
  await stack.deploy((scope) => {
    const backEnd = labHost(scope, BACK_END);
    const password = Secret.fromEnv('MONITORING_DRILL_PASSWORD');
    const web = new WebCluster(scope, 'web', {
      hosts: [labHost(scope, NODE)],
      share: new SambaShare(scope, 'cache', { hosts: [backEnd], password }),
      // For an emulated guest on a busy machine.
      mountOptions: { echo_interval: Duration.seconds(15), 'x-systemd.mount-timeout': Duration.minutes(2) },
    });
    addBlog(scope, web, BACK_END, selfSigned(stack.root, DOMAIN));
    new Monitoring(scope, 'monitoring', {
      cluster: web,
      prometheusHost: backEnd,
      certificateExpiryWarning: Duration.days(1),
      alertmanagers: [`${hosts[BACK_END].address}:9093`],
    });
  });
});

afterAll(async () => {
  stack.dispose();
  await Promise.all([NODE, BACK_END].map((host) => remove(host)));
});

test('a healthy cluster raises no alert, and every query of the dashboard has data', async () => {
  await prometheus.untilValue('min(up) * min(astro_store_active * astro_share_writable) * min(astro_origin_up)', 1);
  await until(async () => expect(await prometheus.alerts()).toEqual([]));

  let empty = dashboard.panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => expr));
  // This origin is external. origin/backup.drill.ts has that query.
  empty = empty.filter((query) => !query.includes('astro_backup_'));
  expect(empty.length).toBeGreaterThan(20);
  await until(async () => {
    await visit(BACK_END, NODE, '/', newPage(), '/tight/?[1-8]');
    const answers = await Promise.all(
      empty.map((query) =>
        prometheus.values(query.replaceAll('$cluster', 'test-web').replaceAll('$__rate_interval', '5m')),
      ),
    );
    empty = empty.filter((_, index) => !answers[index]!.some(Number.isFinite));
    expect(empty).toEqual([]);
  });
});

test('a mount that nginx cannot write to fires alerts, although the front still shows HIT', async () => {
  const [source, options] = (await sh(NODE, `awk '$2 == "${MOUNT_POINT}" { print $1, $4 }' /etc/fstab`)).split(/\s/);
  const kept = options!.split(',').filter((option) => !/^(noperm|uid|gid|file_mode|dir_mode|x-)/.test(option));
  const broken = [...kept, 'file_mode=0644', 'dir_mode=0755'].join(',');
  // On top of the good mount, so that the automount cannot mend it in between.
  await sh(NODE, `mount -t cifs -o ${broken} ${source} ${MOUNT_POINT}`);
  const since = Date.now();

  for (const alert of ['AstroShareNotWritable', 'AstroCacheWriteErrors']) {
    await until(async () => {
      const page = newPage();
      expect(await visit(BACK_END, NODE, page, page)).toEqual(['MISS', 'HIT']);
      expect(await prometheus.alerts('firing')).toContain(alert);
    });
    report(`${alert} had fired`, since);
  }
  await sh(NODE, `grep 'cannot store: ' ${LOGS}/store-error.log`);
  await until(() => sh(BACK_END, "grep 'POST /api/v2/alerts' /var/log/nginx/alerts.log"));

  await sh(NODE, `umount --lazy ${MOUNT_POINT}`);
  await prometheus.untilValue('astro_share_writable', 1);
});

test('a silent share is reported while metrics keep coming, and the reconnect is counted', async () => {
  const reconnects = 'astro_smb_reconnects_total{kind="session"}';
  const [before] = await prometheus.values(reconnects);
  await sh(
    BACK_END,
    'nft -f -',
    'table inet silence { chain in { type filter hook input priority 0; tcp dport 445 drop; }; }\n',
  );
  const since = Date.now();
  await until(async () => expect(await prometheus.alerts('firing')).toContain('AstroShareSilent'));
  report('AstroShareSilent had fired', since);
  await prometheus.untilValue(
    'min(up) * min(astro_front_up) * count(changes(astro_probe_timestamp_seconds[1m]) > 0)',
    1,
  );

  await sh(BACK_END, 'nft delete table inet silence');
  await prometheus.untilValue(`min(astro_share_writable) * count(${reconnects} > ${before})`, 1);
});
