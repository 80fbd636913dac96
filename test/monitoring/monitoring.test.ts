import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { Fn, TerraformOutput, type TerraformStack, TerraformVariable } from 'cdktf';
import { Duration, Host, Monitoring, type MonitoringProps, WebCluster } from '../../constructs';
import { problemsOf, synth, TestStack } from '../support/stack';

function monitor(stack: TerraformStack, props: Partial<MonitoringProps>, address = '192.0.2.11') {
  const hosts = [new Host(stack, 'web-1', { address }), new Host(stack, 'web-2', { address: '2001:db8::12' })];
  return new Monitoring(stack, 'monitoring', { cluster: new WebCluster(stack, 'web', { hosts }), ...props });
}

test.each<[Partial<MonitoringProps>, string]>([
  [{}, 'lets nobody read the metrics'],
  [{ scraperAddresses: ['all'] }, "'all', which is not an IP address"],
  [{ metricsPort: 80 }, 'is a port of the cluster'],
  [{ metricsPort: 65_535 }, '1024 to 65534'],
  [{ metricsPort: Fn.abs(9000) }, 'synth must know'],
  [{ retention: Duration.days(1) }, 'has no effect on your own Prometheus'],
  [{ certificateExpiryWarning: 14 as never }, 'is not a Duration'],
])('refuses %j', (props, message) => {
  expect(problemsOf((stack) => monitor(stack, props))).toContain(message);
});

test('all that is wrong with an installed Prometheus is told at once', () => {
  const problems = problemsOf((stack) =>
    monitor(stack, {
      prometheusHost: new Host(stack, 'monitor', { address: 'monitor.example.net' }),
      prometheusListenAddress: 'any --flag',
      alertmanagers: ['http://alerts.example.net:9093'],
    }),
  );
  for (const text of ['Set clusterAddress', 'is not an IP address', 'Use HOST:PORT']) expect(problems).toContain(text);
});

test('it costs a web node no login, and no node waits for the monitoring host', () => {
  const { resource } = synth((stack) =>
    monitor(stack, { prometheusHost: new Host(stack, 'monitor', { address: '192.0.2.50' }) }),
  );
  const visits = Object.entries<{ depends_on?: string[] }>(resource.terraform_data).filter(([name]) =>
    /_(web-\d|monitor)$/.test(name),
  );
  expect(visits).toHaveLength(3);
  expect(visits.flatMap(([, visit]) => visit.depends_on).join()).not.toContain('monitor');
});

test('promtool accepts what Terraform outputs for an existing Prometheus, tokens included', async () => {
  const stack = new TestStack();
  try {
    stack.synth((scope) => {
      const address = new TerraformVariable(scope, 'address', { default: '192.0.2.77' }).stringValue;
      const { scrapeConfig, alertRules } = monitor(scope, { scraperAddresses: ['192.0.2.50'] }, address);
      new TerraformOutput(scope, 'config', { value: scrapeConfig });
      new TerraformOutput(scope, 'rules', { value: alertRules });
    });
    await stack.terraform(['plan', '-out=plan']);
    const { outputs } = JSON.parse((await stack.terraform(['show', '-json', 'plan'])).stdout).planned_values;
    expect(outputs.config.value).toMatch(/"192\.0\.2\.77:8490"[^]*"\[2001:db8::12\]:8490"/);
    for (const kind of ['config', 'rules']) {
      writeFileSync(`${stack.root}/${kind}.yml`, outputs[kind].value);
      expect(String(execFileSync('promtool', ['check', kind, `${stack.root}/${kind}.yml`]))).toContain('SUCCESS');
    }
  } finally {
    stack.dispose();
  }
});
