import { runAsDriver } from '../support/driver-shell';

/** What is left on the share, and what was said, once the certificate `old` is removed from a node. */
function afterRemoval(stubs: string) {
  const script = `mkdir -p config state/old state/other share/old share/other && touch share/old/order.pem
    echo "$PWD/share/old" >config/shared-folder
    CONFIG=config STATE=state/old WEB_GROUP=www-data
    stop_unit() { :; }; others_use_driver() { true; }; setpriv() { "\${@:7}"; }
    ${stubs}
    remove; ls share`;
  const { status, stdout } = runAsDriver(['tls/host/acme-holder.sh'], script);
  expect(status).toBe(0);
  return stdout;
}

test('the key of a site that was renamed or removed is deleted from the share', () => {
  expect(afterRemoval('')).toBe('other\n');
});

test("a node that leaves the cluster leaves the others' key there", () => {
  expect(afterRemoval('others_use_driver() { false; }')).toBe('old\nother\n');
});

test('a share that fails is warned of, and stops no removal', () => {
  expect(afterRemoval('setpriv() { return 137; }')).toMatch(/WARNING: .*share\/old may still hold a private key/);
});

test('a cluster may have no share', () => {
  expect(afterRemoval('rm config/shared-folder')).toBe('old\nother\n');
});
