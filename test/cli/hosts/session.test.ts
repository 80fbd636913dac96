import fc from 'fast-check';
import { RecordSplitter } from '../../../cli/hosts/records';
import { Session } from '../../../cli/hosts/session';

const local = (loginMs = 60_000, before = '') =>
  Session.of((script) => ({ args: ['-c', before + script], env: {} }), [], loginMs);

test('records of any bytes survive being cut anywhere', () => {
  const record = fc.record({
    tag: fc.stringMatching(/^[a-z 0-9]*$/),
    bytes: fc.oneof(fc.uint8Array(), fc.constant(Buffer.from('\nMAR\n'))),
  });
  fc.assert(
    fc.property(fc.array(record), fc.integer({ min: 1, max: 30 }), (records, size) => {
      const stream = Buffer.concat(records.flatMap(({ tag, bytes }) => [bytes, Buffer.from(`\nMARK${tag}\n`)]));
      const splitter = new RecordSplitter('MARK');
      const found = [];
      for (let at = 0; at < stream.length; at += size) found.push(...splitter.push(stream.subarray(at, at + size)));
      expect(found).toEqual(records.map(({ tag, bytes }) => ({ tag, bytes: Buffer.from(bytes) })));
    }),
    { seed: 7 },
  );
});

test('arguments stay text, and calls are answered in order', async () => {
  const session = local();
  const text = `'"$(echo no) \`x\` \\ é; *`;
  expect(await Promise.all([session.call(['printf', '%s', text]), session.call(['false'])])).toEqual([
    { status: 0, text },
    { status: 1, text: '' },
  ]);
  await expect(session.call(['echo', 'a\nb'])).rejects.toThrow('line break');
  await session.close();
});

test('a host that is silent, at the login or later, is given up', async () => {
  const atLogin = local(100, 'sleep 600\n');
  await expect(atLogin.call(['true'])).rejects.toThrow('no answer within 0.1 s');
  const later = local();
  await expect(later.call(['sleep', '600'], { silenceMs: 100 })).rejects.toThrow('no answer');
  await expect(later.call(['true'])).rejects.toThrow('no answer');
  await Promise.all([atLogin.close(), later.close()]);
});
