export interface Chart {
  readonly title: string;

  /** One of Grafana's unit ids. */
  readonly unit: string;

  /** PromQL, by the legend of its series. */
  readonly queries: Readonly<Record<string, string>>;
}

const series = (metric: string, ...matchers: string[]): string =>
  `${metric}{${['cluster="$cluster"', ...matchers].join(',')}}`;
const rate = (by: string, metric: string, ...matchers: string[]): string =>
  `sum by (${by}) (rate(${series(metric, ...matchers)}[$__rate_interval]))`;
const requests = (by: string, ...matchers: string[]): string => rate(by, 'astro_requests_total', ...matchers);
const originQuantile = (quantile: number): string =>
  `histogram_quantile(${quantile}, ${rate('site, le', 'astro_origin_response_seconds_bucket')})`;

// A site with nothing but misses has no series of hits, and must show 0 instead of a gap.
const cacheable = requests('site', 'cache=~"HIT|STALE|REVALIDATED|MISS"');
const hits = `(${requests('site', 'cache=~"HIT|STALE|REVALIDATED"')} or 0 * ${cacheable})`;

export const ROWS: Readonly<Record<string, readonly Chart[]>> = {
  Health: [
    {
      title: 'Alerts firing',
      unit: 'none',
      queries: { '{{alertname}}': `count by (alertname) (${series('ALERTS', 'alertstate="firing"')}) or vector(0)` },
    },
    {
      title: 'Nodes',
      unit: 'bool_yes_no',
      queries: {
        '{{instance}} serves': series('astro_front_up'),
        '{{instance}} is drained': series('astro_front_draining'),
        '{{instance}} runs the store': series('astro_store_active'),
      },
    },
    {
      title: 'Time left on certificates',
      unit: 's',
      queries: { '{{domain}}': `min by (domain) (${series('astro_certificate_expiry_timestamp_seconds')}) - time()` },
    },
  ],
  Requests: [
    { title: 'Hit ratio', unit: 'percentunit', queries: { '{{site}}': `${hits} / ${cacheable}` } },
    { title: 'By tier and cache status', unit: 'reqps', queries: { '{{cache}} {{tier}}': requests('cache, tier') } },
    { title: 'By site and status', unit: 'reqps', queries: { '{{site}} {{code}}': requests('site, code') } },
    { title: 'By node', unit: 'reqps', queries: { '{{instance}}': requests('instance') } },
    { title: 'Sent', unit: 'Bps', queries: { '{{site}}': rate('site', 'astro_response_bytes_total') } },
    {
      title: 'Limit hits',
      unit: 'reqps',
      queries: { '{{site}} {{action}}': rate('site, action', 'astro_limited_requests_total') },
    },
  ],
  Origins: [
    {
      title: 'Healthy for every node',
      unit: 'bool_yes_no',
      queries: { '{{site}} {{endpoint}}': `min by (site, endpoint) (${series('astro_origin_up')})` },
    },
    {
      title: "Latency of visitors' requests",
      unit: 's',
      queries: { '{{site}} median': originQuantile(0.5), '{{site}} 95%': originQuantile(0.95) },
    },
    {
      title: 'Latency of the probe',
      unit: 's',
      queries: { '{{site}} {{endpoint}}': `max by (site, endpoint) (${series('astro_origin_probe_seconds')})` },
    },
    {
      title: 'Age of the last good backup',
      unit: 's',
      queries: { '{{origin}}': `time() - max by (origin) (${series('astro_backup_success_timestamp_seconds')})` },
    },
  ],
  Storage: [
    {
      title: 'Cache write errors',
      unit: 'ops',
      queries: {
        '{{instance}} front': rate('instance', 'astro_front_cache_write_errors_total'),
        '{{instance}} store': rate('instance', 'astro_store_cache_write_errors_total'),
      },
    },
    {
      title: 'Mount health',
      unit: 'bool_yes_no',
      queries: {
        '{{instance}} mounted': series('astro_share_mounted'),
        '{{instance}} responding': series('astro_share_responding'),
        '{{instance}} writable': series('astro_share_writable'),
      },
    },
    {
      title: 'SMB reconnects in 15 minutes',
      unit: 'none',
      queries: { '{{instance}} {{kind}}': `increase(${series('astro_smb_reconnects_total')}[15m])` },
    },
    {
      title: 'Space on the share',
      unit: 'bytes',
      queries: { size: `max(${series('astro_share_size_bytes')})`, free: `min(${series('astro_share_free_bytes')})` },
    },
  ],
};
