import type { Duration } from '../core/duration';
import { NEAR_END } from '../tls/expiry';
import { jobName } from './names';

interface Alert {
  readonly expr: string;
  readonly for: string;

  /** `critical` where visitors suffer now, or will as soon as the origin goes down. */
  readonly severity: 'critical' | 'warning';
  readonly summary: string;
  readonly remedy: string;
}

const NODE = '{{ $labels.instance }}';
const SITE = '{{ $labels.site }}';

/** A Prometheus rule file. It looks at one cluster's job, so that the files of several can be loaded together. */
export function alertRules(cluster: string, certificateExpiryWarning?: Duration): object {
  const job = `job="${jobName(cluster)}"`;
  const alerts = {
    ...cacheAlerts(job),
    ...shareAlerts(job),
    ...servingAlerts(job, certificateExpiryWarning),
    ...poolAlerts(job),
    ...backupAlerts(job),
    ...blindnessAlerts(job),
  };
  const rules = Object.entries(alerts).map(([alert, { severity, summary, remedy, ...condition }]) => ({
    alert,
    ...condition,
    labels: { severity },
    annotations: { summary, description: remedy },
  }));
  return { groups: [{ name: jobName(cluster), interval: '15s', rules }] };
}

function cacheAlerts(job: string): Record<string, Alert> {
  const errors = (tier: string): string => `increase(astro_${tier}_cache_write_errors_total{${job}}[5m])`;
  const requests = (cache: string): string =>
    `sum by (cluster, site) (increase(astro_requests_total{${job},code="200",cache=~"${cache}"}[1h]))`;
  const stores = `sum by (cluster) (astro_store_active{${job}})`;
  return {
    AstroCacheWriteErrors: {
      expr: `${errors('front')} + ${errors('store')} >= 3`,
      for: '1m',
      severity: 'critical',
      summary: `nginx on ${NODE} fails to write to its cache.`,
      remedy: "Read the [crit] lines in the cluster's error logs on that node.",
    },
    AstroNoCacheHits: {
      expr: `${requests('MISS')} >= 100 unless ${requests('HIT|STALE|REVALIDATED')} > 0`,
      for: '15m',
      severity: 'warning',
      summary: `For an hour, every cacheable request for ${SITE} was a MISS.`,
      remedy: 'Fetch a page twice, and read its X-Cache-Status and X-Cache-Rule.',
    },
    AstroNoStore: {
      expr: `${stores} == 0`,
      for: '2m',
      severity: 'critical',
      summary: 'No node runs the store, so nothing is cached on the share.',
      remedy: 'Check the share, and that the failover hosts are up and not all drained.',
    },
    AstroSeveralStores: {
      expr: `${stores} > 1`,
      for: '2m',
      severity: 'warning',
      summary: 'Several nodes run the store.',
      remedy: 'Let VRRP (IP protocol 112) pass between the failover hosts.',
    },
    AstroCacheStillHeld: {
      expr: `max by (cluster) (astro_cache_held{${job}}) == 1`,
      for: '4h',
      severity: 'warning',
      summary: 'The cache has been held for four hours, so pages are not refreshed.',
      remedy: 'End the maintenance.',
    },
  };
}

function shareAlerts(job: string): Record<string, Alert> {
  const share = (fact: string): string => `astro_share_${fact}{${job}}`;
  return {
    AstroShareNotMounted: {
      expr: `${share('mounted')} == 0`,
      for: '1m',
      severity: 'critical',
      summary: `The share is not mounted on ${NODE}.`,
      remedy: 'Check the file server and the password. The journal of the mount unit has the error.',
    },
    AstroShareSilent: {
      expr: `${share('responding')} == 0 and ${share('mounted')} == 1`,
      for: '1m',
      severity: 'critical',
      summary: `The share does not answer ${NODE}.`,
      remedy: 'Check the file server, and the network between them.',
    },
    AstroShareNotWritable: {
      expr: `${share('writable')} == 0 and ${share('responding')} == 1`,
      for: '1m',
      severity: 'critical',
      summary: `nginx's user on ${NODE} cannot create, chmod and rename a file on the share.`,
      remedy: 'The share is full or read-only, or the mount has lost noperm and uid. A deploy puts the options back.',
    },
    AstroSmbReconnects: {
      expr: `increase(astro_smb_reconnects_total{${job},kind="session"}[15m]) >= 3`,
      for: '1m',
      severity: 'warning',
      summary: `${NODE} keeps losing its SMB sessions.`,
      remedy: "Read the node's kernel log, and the file server's.",
    },
  };
}

function servingAlerts(job: string, certificateExpiryWarning?: Duration): Record<string, Alert> {
  const expiry = `astro_certificate_expiry_timestamp_seconds{${job}}`;
  const life = `${expiry} - astro_certificate_start_timestamp_seconds{${job}}`;
  const nearEnd = `clamp_max((${life}) / ${NEAR_END.divisor}, ${NEAR_END.limit.seconds})`;
  const requests = (code: string): string =>
    `sum by (cluster, site) (rate(astro_requests_total{${job},code=~"${code}"}[5m]))`;
  return {
    AstroFrontDown: {
      expr: `astro_front_up{${job}} == 0`,
      for: '1m',
      severity: 'critical',
      summary: `nginx on ${NODE} does not answer.`,
      remedy: 'Read the journal of nginx.service on that node.',
    },
    AstroOriginDown: {
      expr: `max without (endpoint) (astro_origin_up{${job}}) == 0 unless on (cluster) astro_cache_held{${job}} == 1`,
      for: '2m',
      severity: 'critical',
      summary: `No origin of ${SITE} answers ${NODE}.`,
      remedy: 'Check the origin. Cached pages are still served.',
    },
    AstroServerErrors: {
      expr: `${requests('5..')} / ${requests('.+')} > 0.05`,
      for: '10m',
      severity: 'critical',
      summary: `Over 5% of the requests for ${SITE} fail.`,
      remedy: 'Find them in the access log, and check the origin.',
    },
    AstroCertificateExpiring: {
      expr: `${expiry} - time() < ${certificateExpiryWarning?.seconds ?? nearEnd}`,
      for: '15m',
      severity: 'warning',
      summary: `The certificate for {{ $labels.domain }} on ${NODE} has {{ $value | humanizeDuration }} left.`,
      remedy: 'Deploy a new one, or find out why it was not renewed.',
    },
  };
}

/** Alerts for origins with several hosts. Only a session store without a quorum affects visitors. */
function poolAlerts(job: string): Record<string, Alert> {
  const [up, remedy] = [`astro_origin_up{${job}}`, 'Run astro-cluster doctor, which names the cause.'];
  const quorum = `max by (cluster, origin) (astro_session_quorum{${job}})`;
  return {
    AstroOneOriginDown: {
      expr: `${up} == 0 and ignoring (endpoint) max without (endpoint) (${up}) == 1`,
      for: '15m',
      severity: 'warning',
      summary: `The origin {{ $labels.endpoint }} of ${SITE} fails for ${NODE}. Its others serve the site.`,
      remedy,
    },
    AstroOriginBehind: {
      expr: `max by (cluster, origin, replica) (astro_replica{${job},condition="behind"}) == 1`,
      for: '15m',
      severity: 'warning',
      summary: '{{ $labels.origin }} on {{ $labels.replica }} has missed a change, and gets no requests.',
      remedy,
    },
    AstroSessionMemberDown: {
      expr: `max by (cluster, origin, member) (astro_session_member_up{${job}}) == 0 and on (cluster, origin) ${quorum} == 1`,
      for: '15m',
      severity: 'warning',
      summary: 'The session store of {{ $labels.origin }} lacks {{ $labels.member }}, and cannot lose another.',
      remedy,
    },
    AstroSessionsDown: {
      expr: `${quorum} == 0`,
      for: '1m',
      severity: 'critical',
      summary: 'The session store of {{ $labels.origin }} has no quorum, so requests that use a session fail.',
      remedy,
    },
  };
}

function backupAlerts(job: string): Record<string, Alert> {
  // Every node reports the same values. `max_over_time` keeps one missed answer from resetting the alert's `for`.
  const backup = (fact: string): string => `max by (cluster, origin) (max_over_time(astro_backup_${fact}{${job}}[5m]))`;
  const remedy = 'Run astro-cluster doctor, which names the cause.';
  return {
    AstroBackupFailing: {
      expr: `${backup('failing')} == 1`,
      for: '1h',
      severity: 'warning',
      summary: 'The scheduled backups of {{ $labels.origin }} fail, or wait for a restore.',
      remedy,
    },
    AstroBackupOverdue: {
      expr: `${backup('overdue_timestamp_seconds')} < time()`,
      for: '15m',
      severity: 'warning',
      summary: '{{ $labels.origin }} has had no good backup for twice its interval.',
      remedy,
    },
  };
}

function blindnessAlerts(job: string): Record<string, Alert> {
  const runs = `changes(astro_probe_timestamp_seconds{${job}}[3m])`;
  return {
    AstroMetricsMissing: {
      expr: `up{${job}} == 0`,
      for: '2m',
      severity: 'critical',
      summary: `${NODE} gives no metrics of its {{ $labels.exporter }}.`,
      remedy: 'Check that the node is up, and that it admits the address of this Prometheus.',
    },
    AstroProbesStopped: {
      expr: `up{${job},exporter="probes"} == 1 unless ${runs} > 0`,
      for: '2m',
      severity: 'warning',
      summary: `The probes on ${NODE} have stopped, so their metrics are out of date.`,
      remedy: "Read the journal of the cluster's astro-probe unit on that node.",
    },
  };
}
