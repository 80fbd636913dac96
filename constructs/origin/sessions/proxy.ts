// etcd listens only on Unix sockets, and this nginx is its link to other hosts. etcd's own TLS would need a restart for
// each new key, which two members out of three cannot afford while the third is being rebuilt.
import { block, comment, type Config, directive, directives } from '../../../common/nginx/tree';
import { LINK_SCHEME, type LinkFolder, upstreamGroup } from '../../link/link';
import { location, requestHeaders, server } from '../../nginx/http';

/** The groups of a member's link. */
export const GROUPS = { members: upstreamGroup('members'), origins: 'origins' } as const;

export interface MemberProxyOptions {
  /** With an address, it listens only there. */
  readonly listen: readonly (string | number)[];
  readonly link: LinkFolder;

  /** etcd's working folder, with all the sockets. */
  readonly run: string;

  /** The addresses of the other members' proxies, by their ids. */
  readonly others: Readonly<Record<string, string>>;
}

/** etcd takes a socket's name for a host and a port. */
const socketName = (name: string): string => `${name}:1`;

/** No member's id can clash with these names. */
export const OWN_SOCKETS = { client: socketName('own.client'), peer: socketName('own.peer') };

export function memberProxyConfig({ listen, link, run, others }: MemberProxyOptions): Config {
  const upstream = (name: string, address: string): Config => [
    block('upstream', [name], [directive('server', address, 'max_fails=0'), directive('keepalive', 64)]),
  ];
  const http = [
    ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => directive(`${kind}_temp_path`, kind)),
    directives({
      access_log: 'off',
      server_tokens: 'off',
      client_max_body_size: 0,
      keepalive_requests: 1_000_000,
      proxy_http_version: '1.1',
      proxy_buffering: 'off',
      proxy_request_buffering: 'off',
      proxy_connect_timeout: '2s',
    }),
    requestHeaders({ Connection: '', Host: 'localhost' }),
    Object.entries(OWN_SOCKETS).map(([name, socket]) => upstream(name, `unix:${run}/${socket}`)),
    server(
      listen.map((socket) => directive('listen', socket, 'ssl')),
      link.serve(),
      comment('An origin can read and write keys, and change nothing about the members.'),
      location('/v3/kv/', link.admitOnly(GROUPS.origins), directive('proxy_pass', 'http://client')),
      location('/', link.admitOnly(GROUPS.members), directive('proxy_pass', 'http://peer')),
    ),
    Object.entries(others).map(([id, address]) => [
      upstream(`member.${id}`, address),
      server(
        directive('listen', `unix:${run}/${socketName(id)}`),
        location('/', link.connect(GROUPS.members), directive('proxy_pass', `${LINK_SCHEME}://member.${id}`)),
      ),
    ]),
  ];
  return [
    // etcd tries a member that is down ten times a second, and says so in its own log.
    directives({ daemon: 'off', pid: 'nginx.pid', error_log: ['stderr', 'alert'], worker_shutdown_timeout: '2s' }),
    block('events', [], [directive('worker_connections', 8192)]),
    block('http', [], http),
  ];
}
