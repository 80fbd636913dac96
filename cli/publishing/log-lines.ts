// The lines that constructs/origin/publishing/host/logs.sh sends: those of an access log, and those of a journal as JSON.
import { stripVTControlCharacters } from 'node:util';
import { printable } from '../terminal/text';

export interface LogLine {
  readonly milliseconds: number;
  readonly host: string;
  readonly requestId?: string;

  /** What the site, its proxy or systemd has printed. */
  readonly message?: string;

  /** Set for a line of an access log. */
  readonly access?: {
    readonly site: string;
    readonly client: string;
    readonly method: string;
    readonly url: string;
    readonly status: number;
    readonly seconds: number;
    readonly cache: string;
  };
}

/** How many requests' journal lines are held back, until the access log tells their status. */
const MAX_HELD_REQUESTS = 10_000;

export function parseLogLine(host: string, text: string): LogLine | undefined {
  if (text.startsWith('{')) return parseJournalLine(host, text);
  const [, site = '', client = '', domain, request = '', status, , seconds, cache = '', ...rest] = text.split('\t');
  const [requestId, time] = rest.slice(5);
  const [method = '', target = ''] = request.split(' ');
  if (!time) return undefined;
  return {
    milliseconds: Number(time) * 1000,
    host,
    requestId,
    access: {
      site,
      client,
      method,
      url: `${domain}${target}`,
      status: Number(status),
      seconds: Number(seconds),
      cache,
    },
  };
}

function parseJournalLine(host: string, text: string): LogLine | undefined {
  let entry: { MESSAGE?: string | number[] | null; __REALTIME_TIMESTAMP: string };
  try {
    entry = JSON.parse(text) as typeof entry;
  } catch {
    // A host that is stopped may cut its last line short.
    return undefined;
  }
  // The journal gives the bytes of what is not plain text.
  const whole = typeof entry.MESSAGE === 'string' ? entry.MESSAGE : Buffer.from(entry.MESSAGE ?? []).toString();
  const [, requestId, message] = /^(?:\[([\da-f]{32})\] )?([^]*)/.exec(whole) ?? [];
  return { milliseconds: Number(entry.__REALTIME_TIMESTAMP) / 1000, host, requestId, message };
}

/** The hosts have chosen the access lines by their status. This keeps those, and what the site printed for them. */
export class OnlyTheirRequests {
  private readonly held = new Map<string, LogLine[]>();
  private readonly chosen = new Set<string>();

  pass(line: LogLine): LogLine[] {
    const { requestId: id, access } = line;
    if (id === undefined) return [];
    if (!access && this.chosen.has(id)) return [line];
    const lines = [...(this.held.get(id) ?? []), line];
    this.held.delete(id);
    if (access) this.chosen.add(id);
    else this.held.set(id, lines);
    for (const known of [this.held, this.chosen])
      if (known.size > MAX_HELD_REQUESTS) known.delete(known.keys().next().value ?? '');
    return access ? lines : [];
  }
}

export function logText({ milliseconds, host, requestId, message = '', access }: LogLine): string {
  const text = access
    ? `${access.status} ${access.method} ${access.url} ${Math.round(access.seconds * 1000)}ms ${access.cache} ${access.client}`
    : stripVTControlCharacters(message);
  return printable([new Date(milliseconds).toISOString(), host, requestId ?? '-', text].join(' '));
}

/** JSON itself lets DEL and the C1 controls through. */
export function logJson({ milliseconds, access, ...line }: LogLine): string {
  const json = JSON.stringify({ time: new Date(milliseconds).toISOString(), ...line, ...access });
  return json.replace(
    /[\p{Cc}\p{Bidi_Control}]/gu,
    (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
