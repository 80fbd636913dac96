import type { Host } from './host';

/** Each host once, by name, so that reordering a list in the code changes nothing. `web-2` comes before `web-10`. */
export function sortHosts(hosts: Iterable<Host>): Host[] {
  const sortKey = (host: Host): string => host.name.replace(/\d+/g, (digits) => digits.padStart(12, '0')) + host.name;
  return [...new Set(hosts)]
    .map((host) => ({ host, key: sortKey(host) }))
    .sort((a, b) => (a.key < b.key ? -1 : 1))
    .map(({ host }) => host);
}
