// The servers of one nginx talk to each other over two Unix sockets, and tell each other apart by Host.
import { requestHeaders, server, serverNames } from '../../../nginx/http';
import { type Config, type Directive, block, comment, directive, directives } from '../../../nginx/tree';
import type { Scope } from '../scope';

/** A full Unix socket fails a request at once, where TCP would try again. Linux caps this at `somaxconn`. */
export const CROWD_BACKLOG = 'backlog=4096';

const REQUESTS_PER_CONNECTION = 100_000;

/**
 * The gates have a socket of their own because the first release had it. While nginx reloads from that, the old workers
 * still accept on it, and they know no other server.
 */
export type Socket = 'cache' | 'gate';

export class Sockets {
  constructor(
    private readonly scope: Scope,
    readonly paths: Readonly<Record<Socket, string>>,
  ) {}

  definitions(): Config {
    return [
      comment('The servers of this nginx reach each other over these.'),
      Object.entries(this.paths).map(([socket, path]) =>
        block(
          'upstream',
          [this.scope.name(socket)],
          directives({ server: `unix:${path}`, keepalive: 64, keepalive_requests: REQUESTS_PER_CONNECTION }),
        ),
      ),
    ];
  }

  /** The socket's first server, which gets every unknown Host. */
  defaultServer(socket: Socket, ...children: Config): Directive {
    return this.serverOn([`unix:${this.paths[socket]}`, CROWD_BACKLOG], children);
  }

  server(socket: Socket, name: string, ...children: Config): Directive {
    return this.serverOn([`unix:${this.paths[socket]}`], [serverNames([name]), children]);
  }

  /** Passes a request on to the server of that name, over a connection that is kept open. */
  ask(socket: Socket, name: string, uri: string = ''): Config {
    return [
      directive('proxy_pass', `http://${this.scope.name(socket)}${uri}`),
      requestHeaders({ Host: name, Connection: '' }),
    ];
  }

  /** The same, for a server that goes on working after it has answered, and so would hold up the next request. */
  askOnce(socket: Socket, name: string, uri: string = ''): Config {
    return [directive('proxy_pass', `http://${this.scope.name(socket)}${uri}`), requestHeaders({ Host: name })];
  }

  /** `internal.conf`: what a server has that only other servers talk to. */
  internal(): Config {
    return [
      this.scope.include('defaults.conf'),
      directives({
        access_log: 'off',
        // A visitor's longest URL comes twice, beside the longest headers.
        large_client_header_buffers: [4, '64k'],
        client_max_body_size: 0,
        keepalive_requests: REQUESTS_PER_CONNECTION,
        keepalive_timeout: '75s',
        send_timeout: '1h',
        postpone_output: 0,
        tcp_nopush: 'off',
        sendfile: 'on',
        open_file_cache: 'off',
      }),
    ];
  }

  private serverOn(listen: readonly string[], children: Config): Directive {
    return server(directive('listen', ...listen), this.scope.include('internal.conf'), children);
  }
}
