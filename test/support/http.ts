import { type ClientRequest, type IncomingMessage, request as httpRequest } from 'node:http';
import { request as httpsRequest, type RequestOptions } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { brotliDecompressSync, gunzipSync } from 'node:zlib';

export interface Visit extends RequestOptions {
  readonly body?: string | Buffer;
  readonly onRequest?: (request: ClientRequest) => unknown;
}

/** Resolves as soon as the headers have come. Sends no header that was not asked for. */
export function open({ body, onRequest, ...options }: Visit) {
  return new Promise<IncomingMessage>((resolve, reject) => {
    const send = options.protocol === 'https:' ? httpsRequest : httpRequest;
    const request = send({ agent: false, ...options }, resolve).on('error', reject);
    onRequest?.(request);
    request.end(body);
  });
}

export async function visit(options: Visit) {
  const response = await open(options);
  const { headers, statusCode: status } = response;
  const raw = await buffer(response);
  const expand = { gzip: gunzipSync, br: brotliDecompressSync }[headers['content-encoding'] ?? ''];
  const bytes = expand && raw.length > 0 ? expand(raw) : raw;
  /** Such as `HIT front`. */
  const source = `${headers['x-cache-status']} ${headers['x-cache-tier']}`;
  return { status, headers, raw, bytes, text: bytes.toString(), source };
}
