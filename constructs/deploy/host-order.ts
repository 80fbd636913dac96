/** Each host once, by name, so that reordering a list in the code changes nothing. `web-2` comes before `web-10`. */
export function sortHosts<H extends { readonly name: string }>(hosts: Iterable<H>): H[] {
  const sortKey = (host: H): string => host.name.replace(/\d+/g, (digits) => digits.padStart(12, '0')) + host.name;
  return [...new Set(hosts)]
    .map((host) => ({ host, key: sortKey(host) }))
    .sort((a, b) => (a.key < b.key ? -1 : 1))
    .map(({ host }) => host);
}
