import fc from 'fast-check';
import { Duration, Size } from '../../constructs';

test('a duration reads back from its text', () => {
  const duration = fc.tuple(fc.nat(1000), fc.constantFrom(1, 1000, 60_000, 3_600_000, 86_400_000));
  fc.assert(
    fc.property(duration, ([amount, unit]) => {
      expect(Duration.parse(Duration.millis(amount * unit).toString())?.milliseconds).toBe(amount * unit);
    }),
    { seed: 1 },
  );
});

test.each(['', '2', 's', '1.5s', '-1s', '2 s', '2w'])('%j is no duration', (text) => {
  expect(Duration.parse(text)).toBeUndefined();
});

test('amounts are written in the largest exact unit', () => {
  const amounts = [
    Duration.seconds(90),
    Duration.hours(48),
    Duration.seconds(0.5),
    Size.gibibytes(1.5),
    Size.bytes(1000),
  ];
  expect(amounts.map(String)).toEqual(['90s', '2d', '500ms', '1536m', '1000']);
});
