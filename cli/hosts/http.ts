// Requests that a host makes for us, with its curl.
import type { OutputRecord } from './records';
import type { Session } from './session';

export interface Request {
  readonly url: string;
  readonly headers?: readonly string[];

  /** Whether the body is sent to the workstation. The host reads it in any case. */
  readonly withBody?: boolean;

  /** More of curl's long options. */
  readonly curl?: Readonly<Record<string, string>>;
}

export interface Response {
  /** 0 where no whole response came. */
  readonly status: number;
  readonly error?: string;

  /** By lower-case name. */
  readonly headers: Readonly<Record<string, string | undefined>>;
  readonly body: Buffer;
}

export const NO_RESPONSE: Response = { status: 0, error: 'no answer', headers: {}, body: Buffer.alloc(0) };

const DEFAULT_SECONDS = 120;
const MARGIN_MS = 30_000;
const CURL_ERRORS: Readonly<Record<string, string>> = {
  6: 'its name cannot be resolved',
  7: 'no connection',
  18: 'the response was cut short',
  28: 'no answer in time',
  35: 'the TLS handshake failed',
  52: 'the connection was closed with no answer',
  56: 'the connection was reset',
  60: 'its certificate is not trusted',
};

/** One after the other, in one process. Gives a response for each request. */
export async function fetchAll(
  session: Session,
  requests: readonly Request[],
  seconds: number = DEFAULT_SECONDS,
): Promise<Response[]> {
  const responses: Response[] = [];
  if (requests.length === 0) return responses;
  await session.run(['fetch', ...requests.map((request) => configOf(request, seconds).join('\t'))], {
    silenceMs: seconds * 1000 + MARGIN_MS,
    onRecord: (record) => responses.push(parseResponse(record)),
  });
  return requests.map((_, index) => responses[index] ?? NO_RESPONSE);
}

export async function fetchOne(session: Session, request: Request, seconds?: number): Promise<Response> {
  return (await fetchAll(session, [request], seconds))[0] ?? NO_RESPONSE;
}

export function describeAnswer({ status, error }: Pick<Response, 'status' | 'error'>): string {
  return error ?? `status ${status}`;
}

/** The same, from a probe's HTTP status and curl's exit code. */
export function describeOutcome(status = '000', exitCode = '0'): string {
  return describeAnswer({ status: Number(status), error: exitCode === '0' ? undefined : curlError(exitCode) });
}

function curlError(exitCode: string): string {
  return CURL_ERRORS[exitCode] ?? `curl error ${exitCode}`;
}

function configOf({ url, headers = [], withBody, curl }: Request, seconds: number): string[] {
  const options = { ...curl, url, output: withBody ? '-' : '/dev/null', 'max-time': String(seconds) };
  return [...Object.entries(options), ...headers.map((header) => ['header', header] as const)].map(
    ([name, value]) => `${name} = "${value.replace(/["\\]/g, '\\$&').replaceAll('\t', '\\t')}"`,
  );
}

function parseResponse({ tag, bytes }: OutputRecord): Response {
  const exitCode = tag.replace('curl ', '');
  const end = bytes.indexOf('\r\n\r\n');
  if (exitCode !== '0' || end < 0) return { ...NO_RESPONSE, error: curlError(exitCode) };

  const [statusLine = '', ...lines] = bytes.toString('latin1', 0, end).split('\r\n');
  const status = Number(statusLine.split(' ')[1]);
  const body = bytes.subarray(end + 4);
  if (status < 200) return parseResponse({ tag, bytes: body });
  const fields = lines.map((line) => /^([^:]*):\s*(.*)/.exec(line) ?? []);
  return {
    status,
    body,
    headers: Object.fromEntries(fields.map(([, name = '', value]) => [name.toLowerCase(), value])),
  };
}
