// Real Terraform, and the real scripts on scratch hosts. test/origin/data.drill.ts has real sites.
import { execFileSync } from 'node:child_process';
import { RELEASES } from '../support/first-release';
import { ROOT } from '../support/stack';
import { dataScenarios } from './fixtures/data-scenarios';
import { ScratchHost } from './fixtures/scratch-host';

jest.setTimeout(300_000);

describe('a site with data', () => dataScenarios({}));

test.each(Object.entries(RELEASES))('the drivers that %s stored on a host delete no data', async (_, commit) => {
  const script = (path: string) =>
    execFileSync('git', ['show', `${commit}:constructs/${path}`], { cwd: ROOT, encoding: 'utf8' });
  const manifest = {
    order: 'astro-test-blog\nmetrics\n',
    'cluster-address': '192.0.2.1',
    'part/astro-test-blog':
      'driver astro-origin.sh\nlibrary astro-releases.sh\nsetting id blog\nsetting name test-blog\nsetting account none\n',
    'part/metrics': 'driver metrics-prometheus.sh\nsetting unit metrics\nsetting database /var/lib/astro-metrics\n',
    'script/astro-origin.sh': script('origin/host/astro-origin.sh'),
    'script/astro-releases.sh': script('origin/host/astro-releases.sh'),
    'script/metrics-prometheus.sh': script('monitoring/host/metrics-prometheus.sh'),
    host: 'scratch',
    format: '1',
  };
  const scope = '/var/lib/astro-cluster/scopes/test.web';
  const data = ['/var/lib/astro-metrics/wal', '/var/lib/astro-test-blog/sessions/a'];
  const ours = ['/opt/astro-cluster/origins/test-blog/key', '/var/lib/astro-test-blog/invalidations/log'];
  const host = new ScratchHost();
  host.write(`${scope}/current`, Object.entries(manifest).flat().join('\0') + '\0');
  host.write('/var/lib/astro-cluster/stacks/test', 'test\n');
  for (const path of [...data, ...ours, `${scope}/parts/astro-test-blog/a`, `${scope}/parts/metrics/a`])
    host.write(path, 'text');

  expect(await host.visit('remove')).toMatchObject({ status: 0 });
  expect([...data, ...ours].map(host.read)).toEqual(['text', 'text', undefined, undefined]);
});
