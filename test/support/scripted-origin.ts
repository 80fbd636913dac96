import { once } from 'node:events';
import {
  createServer,
  type IncomingMessage,
  type OutgoingHttpHeaders,
  type Server,
  type ServerResponse,
} from 'node:http';
import type { AddressInfo } from 'node:net';

export type Script = (request: IncomingMessage, response: ServerResponse) => unknown;

/** The headers with which Astro's Node adapter sends a prerendered page or a file of public/. */
export function asFile(version = 1): OutgoingHttpHeaders {
  return {
    'Cache-Control': 'public, max-age=0',
    ETag: `W/"400-${version}"`,
    'Last-Modified': new Date(version * 1000).toUTCString(),
    'Accept-Ranges': 'bytes',
  };
}

export function reply(body: string | Buffer, headers: OutgoingHttpHeaders = {}, status = 200): Script {
  return (request, response) => {
    if (headers.ETag !== undefined && request.headers['if-none-match'] === headers.ETag) {
      return response.writeHead(304, headers).end();
    }
    const length = Buffer.byteLength(body);
    return response.writeHead(status, { 'Content-Type': 'text/html', 'Content-Length': length, ...headers }).end(body);
  };
}

/** The same, from a server that cuts ranges. */
export function replyInRanges(body: Buffer, headers: OutgoingHttpHeaders = {}): Script {
  return (request, response) => {
    const [range, from, to] = /^bytes=(\d*)-(\d*)$/.exec(request.headers.range ?? '') ?? [];
    const ifRange = request.headers['if-range'];
    const isCurrent = ifRange === undefined || [headers.ETag, headers['Last-Modified']].includes(ifRange);
    if (!range || !isCurrent) return reply(body, headers)(request, response);
    const [start, end] = from
      ? [Number(from), to ? Number(to) + 1 : body.length]
      : [body.length - Number(to), body.length];
    if (start >= body.length) return reply('', {}, 416)(request, response);
    const part = { ...headers, 'Content-Range': `bytes ${start}-${end - 1}/${body.length}` };
    return reply(body.subarray(start, end), part, 206)(request, response);
  };
}

/** Answers nobody until the test lets it. */
export function held(script: Script) {
  let release!: () => void;
  const released = new Promise<void>((resolve) => (release = resolve));
  return { release, script: ((...args) => released.then(() => script(...args))) as Script };
}

export const hangUp: Script = (request) => request.socket.destroy();
export const staySilent: Script = () => undefined;

/** One path of the origin, with what it has been asked. */
export class Page {
  readonly requests: IncomingMessage[] = [];

  constructor(
    readonly path: string,
    public script: Script,
  ) {}
}

/** An origin on which each test has paths of its own, so that tests can share it. */
export class ScriptedOrigin {
  port = 0;
  private readonly pages = new Map<string, Page>();

  constructor(readonly server: Server = createServer({ maxHeaderSize: 128 * 1024 })) {
    server.on('request', (request, response) => {
      const page = this.pages.get(request.url!.split('?')[0]!);
      page?.requests.push(request);
      (page?.script ?? reply('not found', {}, 404))(request, response);
    });
  }

  get endpoint() {
    return { address: '127.0.0.1', port: this.port };
  }

  /** A `*` in the path becomes a number that no other page has. */
  page(script: Script, path = '/*') {
    const page = new Page(path.replace('*', `p${this.pages.size}`), script);
    this.pages.set(page.path, page);
    return page;
  }

  async start() {
    await once(this.server.listen(this.port, '127.0.0.1', 4096), 'listening');
    this.port = (this.server.address() as AddressInfo).port;
    return this;
  }

  async stop() {
    this.server.close().closeAllConnections();
  }
}
