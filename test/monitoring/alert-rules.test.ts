import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { Duration } from '../../constructs';
import { alertRules } from '../../constructs/monitoring/alert-rules';

const rules = alertRules('web') as { groups: { rules: { alert: string }[] }[] };
const DAY = 86_400;
const requests = (cache: string, code = 200) => `astro_requests_total{site="blog",cache="${cache}",code="${code}"}`;
const PROBES_UP = 'up{exporter="probes"}';
const PROBE_TIME = 'astro_probe_timestamp_seconds{exporter="probes"}';
const CERTIFICATE = 'astro_certificate_expiry_timestamp_seconds{domain="blog.example.net"}';
const CERTIFICATE_START = CERTIFICATE.replace('expiry', 'start');
const certificate = (life: number, left: number) => ({
  [CERTIFICATE_START]: `${(left - life) * DAY}`,
  [CERTIFICATE]: `${left * DAY}`,
});
const QUORUM = 'astro_session_quorum{origin="a"}';
const RECONNECTS = 'astro_smb_reconnects_total{kind="session"}';
const BACKUP_OVERDUE = 'astro_backup_overdue_timestamp_seconds{origin="prod-blog"}';
const BACKUP_FAILING = 'astro_backup_failing{origin="prod-blog"}';

/** By series: its first value, and after a `+` what it grows by each minute. */
type Series = Record<string, string>;

const HEALTHY: Series = {
  'up{exporter="logs"}': '1',
  [PROBES_UP]: '1',
  [PROBE_TIME]: '0+60',
  [requests('HIT')]: '0+100',
  [requests('MISS')]: '0+10',
  [requests('BYPASS', 500)]: '0+1',
  ...certificate(90, 23),
  [RECONNECTS]: '7',
  [QUORUM]: '1',
  [BACKUP_OVERDUE]: `${2 * DAY}`,
  [BACKUP_FAILING]: '0',
  'astro_front_cache_write_errors_total{}': '9',
  'astro_store_cache_write_errors_total{}': '9',
  'astro_store_active{}': '1',
  'astro_store_active{instance="web-2"}': '0',
  'astro_cache_held{}': '0',
  'astro_front_up{}': '1',
  'astro_origin_up{site="blog"}': '1',
  'astro_share_mounted{}': '1',
  'astro_share_responding{}': '1',
  'astro_share_writable{}': '1',
};
const unwritable = { 'astro_share_writable{}': '0' };
const silent = { ...unwritable, 'astro_share_responding{}': '0' };
const held = { 'astro_cache_held{}': '1' };
const originDown = { 'astro_origin_up{site="blog"}': '0' };

// A fault from minute 0, the minute by which it is told, and the only alert that fires then.
const CASES: [string, Series, number, string?][] = [
  ['health', {}, 30],
  ['errors of the store', { 'astro_store_cache_write_errors_total{}': '0+2' }, 4, 'AstroCacheWriteErrors'],
  ['errors of the front', { 'astro_front_cache_write_errors_total{}': '0+2' }, 4, 'AstroCacheWriteErrors'],
  ['misses alone', { [requests('HIT')]: '5', [requests('BYPASS', 500)]: '0' }, 30, 'AstroNoCacheHits'],
  ['a quiet site', { [requests('HIT')]: '5', [requests('MISS')]: '0+1', [requests('BYPASS', 500)]: '0' }, 30],
  ['no store', { 'astro_store_active{}': '0' }, 2, 'AstroNoStore'],
  ['two stores', { 'astro_store_active{instance="web-2"}': '1' }, 2, 'AstroSeveralStores'],
  ['no mount', { ...silent, 'astro_share_mounted{}': '0' }, 1, 'AstroShareNotMounted'],
  ['a silent share', silent, 1, 'AstroShareSilent'],
  ['the chmod failure', unwritable, 1, 'AstroShareNotWritable'],
  ['reconnects', { [RECONNECTS]: '0+1' }, 5, 'AstroSmbReconnects'],
  ['no front', { 'astro_front_up{}': '0' }, 1, 'AstroFrontDown'],
  ['no origin', originDown, 2, 'AstroOriginDown'],
  ['one origin of two', { 'astro_origin_up{site="blog",endpoint="192.0.2.22:4321"}': '0' }, 15, 'AstroOneOriginDown'],
  [
    'an origin that is behind',
    { 'astro_replica{origin="a",replica="b",condition="behind"}': '1' },
    15,
    'AstroOriginBehind',
  ],
  ['a member that is away', { 'astro_session_member_up{origin="a",member="b"}': '0' }, 15, 'AstroSessionMemberDown'],
  ['no quorum', { [QUORUM]: '0', 'astro_session_member_up{origin="a",member="b"}': '0' }, 1, 'AstroSessionsDown'],
  ['a brief outage of the origin', originDown, 1],
  ['maintenance', { ...originDown, ...held }, 10],
  ['forgotten maintenance', held, 240, 'AstroCacheStillHeld'],
  ['failing requests', { [requests('BYPASS', 500)]: '0+10' }, 12, 'AstroServerErrors'],
  ['an old certificate', certificate(90, 22), 15, 'AstroCertificateExpiring'],
  ['a six-day certificate that is due', certificate(6, 2), 30],
  ['a six-day certificate that is overdue', certificate(6, 1), 15, 'AstroCertificateExpiring'],
  ["a year's certificate", certificate(365, 31), 30],
  ['a backup that is tried again', { [BACKUP_FAILING]: '1' }, 30],
  ['failing backups', { [BACKUP_FAILING]: '1' }, 60, 'AstroBackupFailing'],
  ['no backups', { [BACKUP_OVERDUE]: '30' }, 16, 'AstroBackupOverdue'],
  ['a dead exporter', { [PROBES_UP]: '0', [PROBE_TIME]: '0' }, 3, 'AstroMetricsMissing'],
  ['stuck probes', { [PROBE_TIME]: '0' }, 3, 'AstroProbesStopped'],
];

function promtoolCase([name, fault, minute, alert]: (typeof CASES)[number], job = 'astro-cluster-web') {
  const input = Object.entries({ ...HEALTHY, ...fault }).map(([series, values]) => ({
    series: series.replace(
      '{',
      `{job="${job}",cluster="web",${series.includes('instance') ? '' : 'instance="web-1",'}`,
    ),
    values: `${values.includes('+') ? values : `${values}+0`}x${minute}`,
  }));
  const firing = {
    expr: 'group by (alertname, cluster) (ALERTS{alertstate="firing"})',
    eval_time: `${minute}m`,
    exp_samples: alert ? [{ labels: `{alertname="${alert}",cluster="web"}`, value: 1 }] : [],
  };
  return { name, interval: '1m', input_series: input, promql_expr_test: [firing] };
}

const folder = mkdtempSync(`${tmpdir()}/astro-cluster-rules-`);
afterAll(() => rmSync(folder, { recursive: true }));

function expectCases(rules: object, tests: object[]) {
  writeFileSync(`${folder}/rules.yml`, JSON.stringify(rules));
  writeFileSync(`${folder}/tests.yml`, JSON.stringify({ rule_files: ['rules.yml'], evaluation_interval: '1m', tests }));
  const { error, status, stdout, stderr } = spawnSync('promtool', ['test', 'rules', `${folder}/tests.yml`]);
  expect({ error, status, output: `${stdout}${stderr}` }).toEqual({
    status: 0,
    output: expect.stringContaining('SUCCESS'),
  });
}

test('each fault fires its own alert and no other, and only in its own cluster', () => {
  expectCases(rules, [
    ...CASES.map((each) => promtoolCase(each)),
    promtoolCase(['another cluster', { ...silent, ...originDown, [PROBES_UP]: '0' }, 5], 'astro-cluster-other'),
  ]);
});

test('certificateExpiryWarning holds whatever the life of a certificate', () => {
  expectCases(alertRules('web', Duration.days(14)), [
    promtoolCase(['more is left', certificate(90, 15), 30]),
    promtoolCase(['less is left', certificate(20, 13), 15, 'AstroCertificateExpiring']),
  ]);
});

test('every alert has a case', () => {
  const alerts = rules.groups.flatMap((group) => group.rules.map(({ alert }) => alert));
  expect(new Set(CASES.flatMap(([, , , alert]) => alert ?? []))).toEqual(new Set(alerts));
});
