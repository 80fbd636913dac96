import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import fc from 'fast-check';
import { monitoringFile } from '../../../constructs/monitoring/names';
import { LOG_COLUMNS } from '../../../constructs/web/config/features/access-log';
import { paths } from '../../../constructs/web/config/layout';
import { asFile, hangUp, reply, ScriptedOrigin } from '../../support/scripted-origin';
import { eventually } from '../../support/wait';
import { DOMAIN, WebNode } from '../../support/web-node';
import { samplesIn } from '../fixtures/samples';

function metricsOf(...logs: string[]) {
  const options = ['--one_shot', '--one_shot_format=prometheus', '--emit_prog_label=false', '--logtostderr'];
  const args = [...options, '--progs', monitoringFile('nginx.mtail'), '--logs', logs.join(',')];
  return samplesIn(execFileSync('mtail', args, { encoding: 'utf8', stdio: 'pipe' }));
}

const origin = new ScriptedOrigin();
const folder = mkdtempSync(`${tmpdir()}/astro-cluster-mtail-`);
let node: WebNode;

beforeAll(async () => {
  await origin.start();
  const routes = { '/tight/': { requestsPerSecond: 1, requestBurst: 1 } };
  const blog = { name: 'blog', options: { domains: [DOMAIN], routes }, endpoints: [origin.endpoint] };
  node = new WebNode({ settings: {}, sites: [blog] });
  await node.start();
});

afterAll(async () => {
  rmSync(folder, { recursive: true });
  await Promise.all([origin.stop(), node.remove()]);
});

test("visitors' requests are counted as nginx answered them", async () => {
  const [page, warmed] = [origin.page(reply('page', asFile())), origin.page(reply('page', asFile()))];
  await node.getPrivately(DOMAIN, warmed.path);
  for (let round = 0; round < 3; round++) await node.get(page.path);
  await node.get(page.path, {}, { method: 'POST' });
  await node.get(origin.page(hangUp).path);
  const flood = await Promise.all(Array.from({ length: 20 }, () => node.get('/tight/')));
  const refused = flood.filter(({ status }) => status === 429).length;
  await eventually(() => expect(node.log().filter(({ site }) => site === 'blog')).toHaveLength(26));

  const metrics = metricsOf(paths.accessLog(node.layout));
  expect(metrics).toMatchObject({
    'astro_requests_total{cache="MISS",code="200",site="blog",tier="origin"}': 1,
    'astro_requests_total{cache="HIT",code="200",site="blog",tier="front"}': 2,
    'astro_requests_total{cache="BYPASS",code="200",site="blog",tier="origin"}': 1,
    'astro_requests_total{cache="MISS",code="503",site="blog",tier="-"}': 1,
    'astro_limited_requests_total{action="rejected",site="blog"}': refused,
    'astro_origin_response_seconds_count{site="blog"}': 2 + flood.length - refused,
  });
  const counts = Object.entries(metrics).filter(([series]) => series.startsWith('astro_requests_total'));
  expect(counts.reduce((sum, [, count]) => sum + count, 0)).toBe(25);
});

test('every latency lands in its bucket, also one of zero, and of several attempts the last counts', () => {
  const millis = [0, 5, 6, 60_000, ...fc.sample(fc.nat(2000), { seed: 7, numRuns: 200 })];
  const lines = millis.map((time, index) => {
    const upstreamSeconds = `${['', '9.000, ', '9.000 : '][index % 3]}${(time / 1000).toFixed(3)}`;
    const line = { ...LOG_COLUMNS, site: 'blog', status: 200, bytes: 1, tier: 'origin', upstreamSeconds };
    return `${Object.values(line).join('\t')}\n`;
  });
  writeFileSync(`${folder}/access.log`, lines.join(''));
  const metrics = metricsOf(`${folder}/access.log`);
  for (const [le, limit] of Object.entries({ '0.005': 5, '0.25': 250, '30': 30_000, '+Inf': Infinity })) {
    const count = millis.filter((time) => time <= limit).length;
    expect(metrics).toMatchObject({ [`astro_origin_response_seconds_bucket{site="blog",le="${le}"}`]: count });
  }
});

test("failed writes are counted by tier, and a visitor's text is not", () => {
  const line = (level: string, text: string) => `2026/01/02 03:04:05 [${level}] 7#7: *9 ${text}\n`;
  const chmod = line(
    'crit',
    '[lua] files.lua:45: report(): cannot store: /srv/f.draft: Permission denied, client: ::1',
  );
  const full = line('crit', '[lua] files.lua:45: admit(): cannot store: /srv has no room beyond its reserve');
  const noise = fc
    .sample(fc.tuple(fc.string(), fc.constantFrom(chmod, full)), { seed: 7, numRuns: 200 })
    .map(([text, forged]) => line('error', `limiting requests, request: "GET /${text} ${forged.trim()}"`));
  const handshake = line('crit', 'SSL_do_handshake() failed (SSL: error:0A00006C:SSL routines::bad key share)');
  writeFileSync(`${folder}/store-error.log`, chmod + full + chmod);
  writeFileSync(`${folder}/front-error.log`, [...noise, handshake, full].join(''));
  expect(metricsOf(`${folder}/front-error.log`, `${folder}/store-error.log`)).toEqual({
    astro_front_cache_write_errors_total: 1,
    astro_store_cache_write_errors_total: 3,
  });
});
