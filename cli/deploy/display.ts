import { clearScreenDown, moveCursor } from 'node:readline';
import { printable } from '../terminal/text';
import type { RolloutListener, Turn } from './rollout';

/** Prints what is worth keeping. On a terminal, each host that is at work also has a line below that, which changes. */
export class Display implements RolloutListener {
  private readonly current = new Map<Turn, string>();
  private drawn = 0;

  step(turn: Turn, text: string, notable: boolean): void {
    const isFirst = !this.current.has(turn);
    this.current.set(turn, text);
    this.print(notable || (isFirst && !process.stdout.isTTY) ? [lineOf(turn, text)] : []);
  }

  done(turn: Turn, text: string): void {
    this.current.delete(turn);
    this.print([lineOf(turn, text)]);
  }

  print(lines: readonly string[]): void {
    const { stdout } = process;
    if (this.drawn > 0) {
      moveCursor(stdout, 0, -this.drawn);
      clearScreenDown(stdout);
    }
    // Cut to the terminal's width, or a wrapped line would spoil the count of lines to erase.
    const width = (stdout.columns || Infinity) - 1;
    const live = stdout.isTTY ? [...this.current].map(([turn, text]) => lineOf(turn, text).slice(0, width)) : [];
    stdout.write([...lines, ...live].map((line) => `${printable(line)}\n`).join(''));
    this.drawn = live.length;
  }

  close(): void {
    this.current.clear();
    this.print([]);
  }
}

function lineOf({ host, role }: Turn, text: string): string {
  return `${host} (${role}): ${text}`;
}
