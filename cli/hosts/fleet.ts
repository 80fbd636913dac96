import { mapConcurrently } from './concurrency';
import { asRootOn, type Launch } from '../stack/deployed-stack';
import { Session } from './session';
import type { DeployedHost } from '../stack/state';

export interface HostError {
  readonly host: string;
  readonly error: string;
}

type Work<H, T> = (session: Session, host: H) => Promise<T>;

interface Results<H, T> {
  readonly results: Map<H, T>;
  readonly errors: HostError[];
}

/** Logs in to a host when it is first needed, and only once. */
export class Fleet {
  static over(hosts: readonly DeployedHost[], scripts: readonly string[], loginMs: number): Fleet {
    const launch = (name: string, script: string): Launch => {
      const host = hosts.find((each) => each.name === name);
      if (!host) throw new Error(`there is no host ${name}.`);
      return asRootOn(host, script);
    };
    return new Fleet(launch, scripts, loginMs);
  }

  private readonly sessions = new Map<string, Session>();

  constructor(
    private readonly launch: (host: string, script: string) => Launch,
    private readonly scripts: readonly string[],
    private readonly loginMs: number,
  ) {}

  session(host: string): Session {
    const session =
      this.sessions.get(host) ?? Session.of((script) => this.launch(host, script), this.scripts, this.loginMs);
    this.sessions.set(host, session);
    return session;
  }

  /** Works on the hosts at once. One that fails does not stop the others. */
  async each<H extends { readonly name: string }, T>(hosts: readonly H[], work: Work<H, T>): Promise<Results<H, T>> {
    const outcomes = await mapConcurrently(hosts, (host) =>
      work(this.session(host.name), host).then(
        (result) => ({ result: [host, result] as const }),
        (error: Error) => ({ error: { host: host.name, error: error.message } }),
      ),
    );
    return {
      results: new Map(outcomes.flatMap((outcome) => ('result' in outcome ? [outcome.result] : []))),
      errors: outcomes.flatMap((outcome) => ('error' in outcome ? outcome.error : [])),
    };
  }

  /** Like `each`, but logs out of a host when its work is done, so that a large stack needs few logins at once. */
  visit<H extends { readonly name: string }, T>(hosts: readonly H[], work: Work<H, T>): Promise<Results<H, T>> {
    return this.each(hosts, (session, host) => work(session, host).finally(() => session.close()));
  }

  async close(): Promise<void> {
    await Promise.all([...this.sessions.values()].map((session) => session.close()));
  }
}

export function describeErrors(errors: readonly HostError[]): string[] {
  return errors.map(({ host, error }) => `${host}: ${error}`);
}
