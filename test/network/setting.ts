import type { Construct } from 'constructs';
import type { HostProps } from '../../constructs';
import { type HostName, hosts } from '../../lab';
import { labHost, sh, succeeds } from '../support/lab';
import { eventually } from '../support/wait';

export const ORIGIN_PORT = 8000;
export const DOMAIN = 'blog.example.net';

export const described = (name: HostName, address: string = hosts[name].address) => `${name} (${address})`;

/** One `Host` for each name, however often it is asked for. */
export function hostsOf(scope: Construct, props: (name: HostName) => Partial<HostProps> = () => ({})) {
  return (name: HostName) =>
    (scope.node.tryFindChild(name) as ReturnType<typeof labHost>) ?? labHost(scope, name, props(name));
}

export async function startOrigin(name: HostName, port = ORIGIN_PORT) {
  await sh(name, 'mkdir -p /srv/site && echo hello > /srv/site/index.html');
  await sh(name, `systemd-run --unit origin-${port} python3 -m http.server --bind :: --directory /srv/site ${port}`);
  await eventually(() => sh(name, `wget -qO- http://127.0.0.1:${port}/`));
}

export function pageFrom(client: HostName, address: string) {
  const host = address.includes(':') ? `[${address}]` : address;
  return sh(client, `wget -qO- --tries 1 --timeout 5 --header 'Host: ${DOMAIN}' 'http://${host}/'`);
}

export async function holdersOf(address: string, nodes: readonly HostName[]) {
  const held = await Promise.all(nodes.map((node) => succeeds(node, `ip -o address show to ${address} | grep .`)));
  return nodes.filter((_, index) => held[index]);
}

export function theHolderOf(address: string, nodes: readonly HostName[]) {
  return eventually(async () => {
    const holders = await holdersOf(address, nodes);
    expect(holders).toHaveLength(1);
    return holders[0]!;
  });
}

/** Runs the action while these hosts apply an nft rule to what arrives. */
export async function whileFiltering<T>(names: readonly HostName[], rule: string, action: () => Promise<T>) {
  const table = `table inet drill { chain in { type filter hook input priority -10; iifname != lo ${rule}; }; }\n`;
  await Promise.all(names.map((name) => sh(name, 'nft -f -', table)));
  try {
    return await action();
  } finally {
    await Promise.all(names.map((name) => sh(name, 'nft delete table inet drill')));
  }
}

/** The errors of a deploy that must fail. */
export function errorsOf({ status, output }: { status: number; output: string }) {
  expect({ status, output }).toMatchObject({ status: 1 });
  return output.slice(output.indexOf('ERROR on'));
}
