// No body is cut or mixed, no visitor gets another's page, nothing that was withdrawn is served again, and while the
// origin is well no request fails and nothing older than an acknowledged change is served.
import { Duration } from '../../../constructs/core/duration';
import { Model } from './model';
import { scriptedSite } from './scripted-site';

const FAULTS = ['release', 'reload', 'errors', 'no answers'] as const;

test.each([
  ['tiered', 1, [...FAULTS, 'store killed', 'store silent', 'reload']],
  ['local', 2, FAULTS],
  ['shared', 3, FAULTS],
] as const)('the %s mode keeps to the model, with the seed %i', async (mode, seed, faults) => {
  const onDemand = [{ pattern: '/p/[id]', regex: '' }];
  const site = await scriptedSite({ onDemand }, mode, Duration.minutes(10), {
    workers: 3,
    refreshTimeout: Duration.minutes(1),
  });
  const model = new Model(site, Number(process.env.MODEL_SEED ?? seed));
  await model.run(faults, Number(process.env.MODEL_ANSWERS ?? 1200));
  expect(model.violations.slice(0, 10)).toEqual([]);
  expect([model.counts.hits > 100, model.counts.changes > 10]).toEqual([true, true]);
});
