import { TerraformOutput } from 'cdktf';
import { Duration, type Host, Monitoring, type MonitoringProps, WebCluster } from '../../constructs';
import { bridgeAddress, hosts, remove, reset, runInLab } from '../../lab';
import { labHost, sh } from '../support/lab';
import { selfSigned } from '../support/self-signed';
import { type Build, TestStack } from '../support/stack';
import { LabPrometheus, until } from './fixtures/prometheus';
import { addBlog, DOMAIN, installStandIns, LOGS, visit } from './fixtures/site';

jest.setTimeout(900_000);

// One host is the web node, the origin and the monitoring host. It runs a Prometheus and a node exporter already.
const HOST = 'spare-6';
const THEIRS = ['prometheus', 'prometheus-node-exporter'];
const { address } = hosts[HOST];

const stack = new TestStack();
const certificate = selfSigned(stack.root, DOMAIN);
const prometheus = new LabPrometheus(HOST, 9091);
const theirServices = () => sh(HOST, `systemctl show -p MainPID -p UnitFileState ${THEIRS.join(' ')}`);

function cluster(propsFor?: (host: Host) => Partial<MonitoringProps>): Build {
  return (scope) => {
    const host = labHost(scope, HOST);
    const web = new WebCluster(scope, 'web', { hosts: [host] });
    if (propsFor) {
      const props = { cluster: web, certificateExpiryWarning: Duration.days(1), ...propsFor(host) };
      const monitoring = new Monitoring(scope, 'monitoring', props);
      new TerraformOutput(scope, 'scrape', { value: monitoring.scrapeConfig });
      new TerraformOutput(scope, 'rules', { value: monitoring.alertRules });
    }
    addBlog(scope, web, HOST, certificate);
  };
}
const withPrometheus = cluster((prometheusHost) => ({ prometheusHost, prometheusPort: 9091 }));

/** The HTTP status that a stranger on the network gets, or 000 where nothing listens. */
async function statusFromOutside(portAndPath: string) {
  const options = '-s --noproxy * -m 30 -o /dev/null -w %{http_code}'.split(' ');
  return (await runInLab(['curl', ...options, `${address}:${portAndPath}`])).stdout;
}

let before: string;
beforeAll(async () => {
  await reset(HOST);
  await installStandIns(HOST, ...THEIRS);
  await sh(HOST, `systemctl start ${THEIRS.join(' ')}`);
  before = await theirServices();
  await stack.deploy(withPrometheus);
});

afterAll(async () => {
  stack.dispose();
  await remove(HOST);
});

test('a healthy cluster raises no alert, and a second deploy changes nothing', async () => {
  await prometheus.untilValue('min(up) * min(astro_front_up) * min(astro_origin_up)', 1);
  await until(async () => expect(await prometheus.alerts()).toEqual([]));
  expect((await stack.plan(withPrometheus)).status).toBe(0);
});

test('metrics are open to the monitoring host alone', async () => {
  const doors = ['8490/metrics/logs', '8490/metrics/probes', '8490/debug/pprof/', '8491/metrics', '9091/metrics'];
  expect(await Promise.all(doors.map(statusFromOutside))).toEqual(['403', '403', '403', '000', '000']);
  // Even Prometheus's own key opens only the metrics.
  const withKeys = `for key in $(find /etc /var/lib -path '*prometheus*' -name key.pem); do
    curl -sk --key $key --cert \${key%/*}/certificate.pem -o /dev/null -w %{http_code} https://${address}:8490/debug/pprof/; done`;
  expect(await sh(HOST, withKeys)).toBe('404');
});

test("the certificate's expiry is the one that it states", async () => {
  const end = await sh(HOST, 'openssl x509 -noout -enddate', certificate.pem.cert.toString());
  const seconds = Date.parse(end.replace('notAfter=', '')) / 1000;
  await prometheus.untilValue(`astro_certificate_expiry_timestamp_seconds{domain="${DOMAIN}"}`, seconds);
});

test('requests are counted once each across a rotation of the logs', async () => {
  const requests = 'sum(astro_requests_total{site="blog",code="200"})';
  const [counted = 0] = await prometheus.values(requests);
  await visit(HOST, HOST, '/?[1-3]');
  await prometheus.untilValue(requests, counted + 3);
  await sh(HOST, `logrotate -f /etc/logrotate.d/astro-cluster-test-web && test -s ${LOGS}/access.log.1`);
  await visit(HOST, HOST, '/?[1-4]');
  await prometheus.untilValue(requests, counted + 7);
});

test('an existing Prometheus takes the scrape config and the rules, and the installed one goes but for its database', async () => {
  const database = '/var/lib/astro-prometheus-test-web';
  expect(await stack.deploy(cluster(() => ({ scraperAddresses: [address, bridgeAddress] })))).toContain(
    `is kept in ${database}`,
  );
  expect(await sh(HOST, `ls ${database}/wal`)).not.toBe('');
  expect(await stack.cli('data', 'delete', database, '--yes')).toMatchObject({ status: 0 });
  expect(await sh(HOST, "ss -Hlnt 'sport = :9091'; find /etc /var/lib -name 'astro-prometheus*'")).toBe('');
  expect(await statusFromOutside('8490/metrics/logs')).toBe('200');

  const output = async (name: string) => (await stack.terraform(['output', '-raw', name])).stdout;
  const config = { ...JSON.parse(await output('scrape')), rule_files: ['astro.yml'] };
  await sh(HOST, 'cat > /etc/prometheus/astro.yml', await output('rules'));
  await sh(HOST, 'cat > /etc/prometheus/prometheus.yml; systemctl reload prometheus', JSON.stringify(config));
  await sh(HOST, 'systemctl stop nginx');
  const theirs = new LabPrometheus(HOST);
  await until(async () =>
    expect(await theirs.alerts()).toEqual(expect.arrayContaining(['AstroFrontDown', 'AstroOriginDown'])),
  );
  await sh(HOST, 'systemctl start nginx');
});

test("removal leaves nothing of it, and the host's own services were never disturbed", async () => {
  await stack.deploy(cluster());
  const leftovers = `find /etc /run -maxdepth 4 | grep -E 'astro-(mtail|textfile|metrics|probe)|cluster/metrics'
    getent passwd astro-cluster-metrics; pgrep -a mtail; ss -Hlnt 'sport = :8490 or sport = :8491'`;
  expect(await sh(HOST, leftovers)).toBe('');
  expect(await theirServices()).toBe(before);
});
