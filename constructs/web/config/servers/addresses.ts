import { type Config, directive } from '../../../../common/nginx/tree';
import { endpointAddress } from '../features/origins';
import type { ListenModel } from '../model';
import { Scope } from '../scope';

/** The Host under which a node answers for itself. */
export function catchAllName(cluster: string): string {
  return `${new Scope(cluster, '').name('unknown')}.invalid`;
}

export function listenOn(
  { address, ipv6 }: Pick<ListenModel, 'address' | 'ipv6'>,
  port: number,
  ...options: string[]
): Config {
  const sockets = address === undefined ? [port, ...(ipv6 ? [`[::]:${port}`] : [])] : [endpointAddress(address, port)];
  return sockets.map((socket) => directive('listen', socket, ...options));
}
