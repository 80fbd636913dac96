import { get, type IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { domain } from './inventory';

export interface Page {
  readonly status: number;
  readonly body: string;
  /** Such as `HIT front`. */
  readonly source: string;
  readonly headers: IncomingMessage['headers'];
}

/** Asks for a page of the example site on a forwarded port, over a connection of its own. */
export async function fetchPage(port: number, path: string, timeoutMs: number = 60_000): Promise<Page> {
  const options = { host: '127.0.0.1', port, path, headers: { Host: domain }, agent: false };
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    get({ ...options, signal: AbortSignal.timeout(timeoutMs) }, resolve).on('error', reject);
  });
  const { statusCode: status = 0, headers } = response;
  const source = [headers['x-cache-status'], headers['x-cache-tier']].join(' ');
  return { status, headers, source, body: await text(response) };
}
