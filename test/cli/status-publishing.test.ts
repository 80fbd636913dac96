import { describeSite, type Holding, siteStatuses } from '../../cli/status/publishing';

const cluster = { sites: [{ name: 'blog', endpoints: [{ origin: { name: 'app' } }] }], warmedSites: ['blog'] };
const whole = { release: 'b', missingFiles: 0 };

test.each<[Holding | undefined, string | undefined, string]>([
  [whole, 'b', 'release b is protected'],
  [whole, undefined, 'release b is protected'],
  [{ release: 'b', missingFiles: 3 }, 'b', 'release b is NOT YET PROTECTED; web-2 lacks 3 files'],
  [{ release: 'a', missingFiles: 0 }, 'b', 'release b is NOT YET PROTECTED; it has not reached web-2'],
  [undefined, undefined, 'release b is NOT YET PROTECTED'],
  [{ release: 'b' }, 'b', 'release b is cached only as it is asked for'],
])('a release is protected only if every node has all of it: %j', (second, live, expected) => {
  const nodes = new Map([whole, second].map((it, at) => [`web-${at + 1}`, new Map(it ? [['app', it]] : [])]));
  const [status] = siteStatuses(cluster as never, new Map(live ? [['app', { release: live }]] : []), nodes);
  expect(describeSite(status!)).toBe(expected);
});
