// One host of a site, as its publishers and its owner talk to it. constructs/origin/publishing/host/serve.sh has the steps.
import { type CallOptions, type CallResult, type Login, Session } from '../hosts/session';
import { printable } from '../terminal/text';

const LOGIN_MS = 90_000;
const KEEP_ALIVE_MS = 20_000;

/** Longer than a host waits for its turn. ssh itself notices a host that has died. */
const STEP_MS = 40 * 60_000;

export class HostSteps {
  private session?: Session;

  constructor(
    readonly name: string,
    private readonly logIn: (mark: string) => Login,
  ) {}

  /** Throws only if the host is lost. It logs in when it is first needed. */
  async try(words: readonly (string | number)[], options: CallOptions = {}): Promise<CallResult> {
    if (!this.session) (this.session = new Session(this.logIn, LOGIN_MS)).keepAlive(KEEP_ALIVE_MS);
    const onRecord: CallOptions['onRecord'] = ({ bytes }) => tell(`${this.name}: ${bytes.toString()}`);
    return this.session.call(words.map(String), { silenceMs: STEP_MS, onRecord, ...options }).catch((error: Error) => {
      throw this.errorOf(error.message);
    });
  }

  /** Returns what the step has printed, or throws that. */
  async take(words: readonly (string | number)[], options?: CallOptions): Promise<string> {
    const { status, text } = await this.try(words, options);
    if (status !== 0) throw this.errorOf(text.trim() || `${words[0]} ended with status ${status}`);
    return text;
  }

  /** The same, as lines of columns. */
  async rows(words: readonly (string | number)[], separator: string): Promise<string[][]> {
    const lines = (await this.take(words)).split('\n').filter(Boolean);
    return lines.map((line) => line.split(separator));
  }

  errorOf(text: string): Error {
    return new Error(`${this.name}: ${text.split('\n').map(printable).join('\n  ')}`);
  }

  /** Logs out, which releases any lock that the login holds. */
  async close(): Promise<void> {
    await this.session?.close();
    this.session = undefined;
  }
}

/** Progress goes to standard error, and results to standard output. */
export function tell(text: string): void {
  console.error(printable(text));
}

export async function closing<T>(hosts: readonly HostSteps[], work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } finally {
    await Promise.all(hosts.map((host) => host.close()));
  }
}

export interface SiteAccess {
  /** The origin's id. */
  readonly id: string;

  /** By name. Turns are taken in this order, so that no two commands wait for each other. */
  readonly origins: readonly HostSteps[];

  /** The origins' names, if they come from a publisher's file. The hosts refuse a list that is out of date. */
  readonly listed?: readonly string[];

  /** The host that runs the previews. */
  readonly previews?: HostSteps;
}
