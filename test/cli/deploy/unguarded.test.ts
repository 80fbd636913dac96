// Terraform and the code of 0.2.0 are real here. A stand-in for ssh takes every change, so that there is a state.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { applyPlan } from '../../../cli/deploy/run';
import { refuseUnguardedLoss } from '../../../cli/deploy/unguarded';
import { makePlan } from '../../../cli/plan/make';
import * as current from '../../../constructs';
import { PROMETHEUS } from '../../../constructs/monitoring/drivers';
import { ORIGIN } from '../../../constructs/origin/driver';
import { scratchFolder } from '../../builder/fixtures/project';
import { release } from '../../support/first-release';
import { type Build, TestStack } from '../../support/stack';

jest.setTimeout(300_000);

const SSH = `#!/bin/sh
case "$*" in *' -N '* | *' -O '*) exit ;; esac
cat >/dev/null
echo astro-cluster-starts-here; echo astro-cluster-starts-here >&2
`;
const DRIVERS = { blog: ORIGIN.name, metrics: PROMETHEUS.name, other: 'other.sh' };
type PartName = keyof typeof DRIVERS;

const released = release('0.2.0', scratchFolder());
const stack = new TestStack('test', undefined, scratchFolder());

const app =
  (names: PartName[], { library = released, address = '192.0.2.21' } = {}): Build =>
  (scope) => {
    const hosts = [new library.Host(scope, 'app', { address })];
    const parts = () => names.map((name) => ({ name, driver: join(stack.root, DRIVERS[name]) }));
    library.Deployment.of(scope).assign({ role: 'origin', hosts, parts });
  };

async function planOf(build: Build) {
  stack.synth(build);
  return (await makePlan(stack.folder, 'plan', '0s')).plan;
}

beforeAll(async () => {
  for (const driver of Object.values(DRIVERS)) writeFileSync(join(stack.root, driver), '');
  writeFileSync(join(stack.root, 'ssh'), SSH, { mode: 0o755 });
  process.env.PATH = `${stack.root}:${process.env.PATH}`;
  await stack.deploy(app(['blog', 'metrics', 'other']));
});

test.each<[string, Build, PartName]>([
  ['removes an origin', app(['metrics', 'other']), 'blog'],
  ['removes a Prometheus', app(['blog', 'other']), 'metrics'],
  ['gives their host another machine', app(['blog', 'metrics', 'other'], { address: '192.0.2.22' }), 'blog'],
])('a plan of 0.2.0 that %s is not applied', async (_, build, part) => {
  const options = { log: join(stack.root, 'log'), lockTimeout: '0s' };
  await expect(applyPlan(stack.folder, 'plan', await planOf(build), options)).rejects.toThrow(
    `would lose the data of ${part} on app`,
  );
});

test.each<[string, Build]>([
  ['a plan of 0.2.0 that removes a part without data', app(['blog', 'metrics'])],
  ["today's plan that removes an origin", app(['other'], { library: current })],
])('%s passes', async (_, build) => {
  const plan = await planOf(build);
  expect(plan.hosts).toMatchObject([{ action: 'change' }]);
  expect(() => refuseUnguardedLoss(stack.folder, plan)).not.toThrow();
});
