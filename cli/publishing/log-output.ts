import { type HostSteps, tell } from './host-steps';
import { logJson, type LogLine, logText, OnlyTheirRequests, parseLogLine } from './log-lines';

export interface OutputOptions {
  readonly follow?: boolean;
  readonly status?: string;
  readonly lines: string;
  readonly json?: boolean;
}

/** nginx holds its lines back for a second, so they are put in order after a little more. */
const SORTING_MS = 1300;

/** Prints the hosts' lines in the order of their times: all histories at once, and then what follows. */
export class LogOutput {
  isEmpty = true;
  private pending: LogLine[] = [];
  private readonly inHistory = new Set<string>();
  private readonly haveHistory = new Set<HostSteps>();
  private readonly filter = new OnlyTheirRequests();

  constructor(
    private readonly hostCount: number,
    private readonly options: OutputOptions,
  ) {}

  add(host: HostSteps, tag: string, text: string): void {
    for (const each of text.split('\n')) {
      const line = parseLogLine(host.name, each);
      // Drop followed lines that the history also has. Compare them parsed, since the journal's field order varies.
      const key = JSON.stringify(line);
      if (line && (tag === 'history' || !this.inHistory.has(key))) this.pending.push(line);
      if (tag === 'history' && this.options.follow) this.inHistory.add(key);
    }
    if (tag !== 'history' || this.haveHistory.has(host)) return;
    if (this.haveHistory.add(host).size < this.hostCount) return;
    this.print(Infinity, Number(this.options.lines));
    if (this.options.follow) this.printAsTheyCome();
  }

  /** Prints each line once it has waited for a whole interval, so that skewed clocks cannot hold it back. */
  private printAsTheyCome(): void {
    let latest = 0;
    setInterval(() => {
      const next = this.pending.reduce((time, { milliseconds }) => Math.max(time, milliseconds), 0);
      this.print(latest, Infinity);
      latest = next;
    }, SORTING_MS).unref();
  }

  private print(until: number, most: number): void {
    const due = this.pending
      .filter(({ milliseconds }) => milliseconds <= until)
      .sort((a, b) => a.milliseconds - b.milliseconds);
    this.pending = this.pending.filter(({ milliseconds }) => milliseconds > until);
    const lines = this.options.status ? due.flatMap((line) => this.filter.pass(line)) : due;
    if (lines.length > most) tell(`These are the last ${most} lines. --lines shows more.`);
    for (const line of lines.slice(-most)) console.log(this.options.json ? logJson(line) : logText(line));
    this.isEmpty &&= lines.length === 0;
  }
}
