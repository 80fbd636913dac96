import { certificateFault } from '../../../cli/doctor/certificates';
import { skewedClocks } from '../../../cli/doctor/clocks';
import { acmeLayout, ownLayout } from '../../../constructs/tls/layout';

test.each([
  ['one host is off', [0, 0, 60], 0, ['2']],
  ['the only host is off', [-60], 0, ['0']],
  ['this machine is off', [60, 60, 61], 0, []],
  ['a round trip was slow', [0, 0, 9], 5, []],
])('clocks: %s', (_, offsets, margin, blamed) => {
  const clocks = offsets.map((offset, index) => ({ host: String(index), offset, margin }));
  expect(skewedClocks(clocks).map(({ host }) => host)).toEqual(blamed);
});

test.each([
  [ownLayout('a').chain, 90, 23, undefined],
  [ownLayout('a').chain, 90, 22, 'expires in 22 d'],
  [ownLayout('a').chain, 365, 31, undefined],
  [ownLayout('a').chain, 90, -3, 'expired 3 d ago'],
  [acmeLayout('a').bundle, 6, 3, undefined],
  [acmeLayout('a').bundle, 6, 1, 'expires in 24 h'],
])('%s, made for %d days, with %d left', (path, life, left, cause) => {
  const inDays = (days: number) => new Date(Date.now() + days * 86_400_000);
  const fault = certificateFault({ path, sites: ['blog'], starts: inDays(left - life), expires: inDays(left) });
  expect(fault?.cause).toBe(cause && `The certificate of blog ${cause}.`);
});
