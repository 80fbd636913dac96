import { type IncomingMessage, request as httpRequest } from 'node:http';
import { request as httpsRequest, type RequestOptions } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';

export interface Visit extends RequestOptions {
  readonly body?: string | Buffer;
}

/** Resolves as soon as the headers have come. Sends no header that was not asked for. */
export function open({ body, ...options }: Visit) {
  return new Promise<IncomingMessage>((resolve, reject) => {
    const send = options.protocol === 'https:' ? httpsRequest : httpRequest;
    send({ agent: false, ...options }, resolve)
      .on('error', reject)
      .end(body);
  });
}

export async function visit(options: Visit) {
  const response = await open(options);
  const { headers, statusCode: status } = response;
  const raw = await buffer(response);
  const bytes = headers['content-encoding'] === 'gzip' && raw.length > 0 ? gunzipSync(raw) : raw;
  /** Such as `HIT front`. */
  const source = `${headers['x-cache-status']} ${headers['x-cache-tier']}`;
  return { status, headers, raw, bytes, text: bytes.toString(), source };
}
