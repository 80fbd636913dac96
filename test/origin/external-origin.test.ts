import { App, TerraformStack, TerraformVariable } from 'cdktf';
import fc from 'fast-check';
import { ExternalOrigin, type ExternalOriginProps } from '../../constructs';
import { socketAddress } from '../../constructs/core/addresses';

const newStack = () => new TerraformStack(new App({ stackTraces: false }), 'test');
function read(props: ExternalOriginProps, stack = newStack()) {
  const origin = new ExternalOrigin(stack, 'app', props);
  return { endpoints: origin.endpoints, problems: origin.node.validate() };
}

test.each([
  [{ url: 'http://app.example.net' }, { address: 'app.example.net', port: 80 }],
  [
    { url: 'HTTPS://Bücher.example.net/' },
    { address: 'xn--bcher-kva.example.net', port: 443, tlsName: 'xn--bcher-kva.example.net' },
  ],
  [{ url: 'http://[2001:db8::1]:4321' }, { address: '2001:db8::1', port: 4321 }],
  [
    { url: 'https://192.0.2.20:8443', tlsName: 'app.example.net' },
    { address: '192.0.2.20', port: 8443, tlsName: 'app.example.net' },
  ],
])('%j is read', (props, endpoint) => {
  expect(read(props)).toEqual({ endpoints: [endpoint], problems: [] });
});

test('the host may be a token', () => {
  const stack = newStack();
  const address = new TerraformVariable(stack, 'address', {}).stringValue;
  expect(read({ url: `http://${address}:4321` }, stack)).toEqual({
    endpoints: [{ address, port: 4321 }],
    problems: [],
  });
});

test.each([
  [{ url: 'app.example.net:4321' }, 'is not the URL of a server'],
  [{ url: 'http://app.example.net/blog' }, 'no path'],
  [{ url: 'http://app.example.net:0' }, 'is not the URL of a server'],
  [{ url: 'http://a;b.example.net' }, 'is not the URL of a server'],
  [{ url: 'http://me:hunter/2@app.example.net' }, "'http://(hidden)@app.example.net'"],
  [{ url: 'https://192.0.2.20' }, 'Set tlsName'],
  [{ url: 'http://app.example.net', tlsName: 'app.example.net' }, 'no effect'],
])('%j is refused', (props, text) => {
  expect(read(props).problems).toEqual([expect.stringContaining(text)]);
});

test('any address and port come back as they were written, and no text throws', () => {
  const address = fc.oneof(
    fc.ipV4(),
    fc.nat(0xfffe).map((n) => `2001:db8::${(n + 1).toString(16)}`),
  );
  fc.assert(
    fc.property(address, fc.integer({ min: 1, max: 65_535 }), fc.string(), (address, port, text) => {
      expect(read({ url: `http://${socketAddress(address, port)}` }).endpoints).toEqual([{ address, port }]);
      const { endpoints, problems } = read({ url: `http://${text}` });
      expect(endpoints.length + problems.length).toBe(1);
    }),
    { seed: 1 },
  );
});
