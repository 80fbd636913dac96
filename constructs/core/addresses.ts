import { isIPv6 } from 'node:net';

/** `address:port`, with the brackets that an IPv6 address needs. A token is taken for IPv4 or a name. */
export function socketAddress(address: string, port: number): string {
  return isIPv6(address) ? `[${address}]:${port}` : `${address}:${port}`;
}
