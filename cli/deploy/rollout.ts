// Follows a deploy through the lines that Terraform prints, by itself or under cdktf.
import { stripVTControlCharacters } from 'node:util';
import { GUARD_NAMES, PAGES, PREFIX, ROLES } from '../../constructs/internal';

/** Makes the scripts print a line for each `TurnEvent`. */
export const WITH_EVENTS = { ASTRO_CLUSTER_EVENTS: 'yes' } as const;

/**
 * - `unreachable`: SSH does not answer. Its text is the variable that makes a deploy skip the host.
 * - `reached`: it answers after all.
 * - `changing`: something that runs is being changed or removed.
 * - `restored`, `discarded`, `undo-failed`: how a failed change ended. `discarded` had nothing to put back.
 * - `lost`: the connection broke.
 * - `ending`: the next line sums up the turn.
 * - `hidden`: Terraform passes nothing on, because of a sensitive value.
 */
export type TurnEvent =
  'unreachable' | 'reached' | 'changing' | 'restored' | 'discarded' | 'undo-failed' | 'lost' | 'ending' | 'hidden';

/** What one host goes through, in one role. */
export interface Turn {
  readonly host: string;
  readonly role: string;
  readonly events: Map<TurnEvent, string>;
  /** The lines of its errors, for `errorsIn`. */
  readonly errors: string[];
  lastWords?: string;
  isDone: boolean;
}

export interface RolloutListener {
  /** What the host is at now. Only a `notable` step is worth keeping on the screen. */
  step(turn: Turn, text: string, notable: boolean): void;
  done(turn: Turn, text: string): void;
  /** What is said of the stack as a whole. */
  print?(lines: readonly string[]): void;
}

/** cdktf puts the stack's name before Terraform's line, and the construct's path after the resource. */
const OUR_LINE = new RegExp(
  `^(?:\\S+ +| *)(?:terraform_data|null_resource)\\.${PREFIX}(${ROLES.join('|')})(?:_([a-z0-9-]+)|\\["([a-z0-9-]+)"\\])(?: \\([^)]*/[^)]*\\))?( \\([^)]*\\))?: ?(.*)$`,
);
const GUARD_LINE = new RegExp(
  `^(?:\\S+ +| *)terraform_data\\.${PREFIX}(?:${GUARD_NAMES.join('|')}|${PAGES}[a-z0-9-]+)(?: \\([^)]*/[^)]*\\))?( \\([^)]*\\))?: ?(.*)$`,
);
const EVENT = /@event (\S+) (\S+) ?(.*)$/;

/** Whether the line is a `TurnEvent`, which is not shown to the user. */
export function isEvent(line: string): boolean {
  return EVENT.test(line);
}

export class Rollout {
  /** Why the guard has stopped the deploy before any change, with the remedy on indented lines. */
  readonly refusal: string[] = [];
  private readonly byResource = new Map<string, Turn>();

  constructor(private readonly listener: RolloutListener) {}

  get turns(): Turn[] {
    return [...this.byResource.values()];
  }

  /** Returns whether the line is about a resource of ours. */
  hear(line: string): boolean {
    const plain = stripVTControlCharacters(line);
    const [, role, visited, leaving, source, text = ''] = OUR_LINE.exec(plain) ?? [];
    if (role === undefined) return this.hearGuard(plain);
    const key = `${role} ${visited} ${leaving}`;
    const turn = this.byResource.get(key);
    // A host is deployed by creating one resource, and cleaned by destroying the other.
    const [start, end] = visited ? ['Creating...', 'Creation complete'] : ['Destroying...', 'Destruction complete'];
    if (!turn) {
      if (text.startsWith(start))
        this.begin(key, { host: visited ?? leaving ?? '', role, events: new Map(), errors: [], isDone: false });
    } else if (source === ' (local-exec)') {
      this.hearHost(turn, text);
    } else if (text.startsWith(end)) {
      turn.isDone = true;
      const time = /after (\S+)/.exec(text)?.[1];
      this.listener.done(turn, `${turn.lastWords ?? 'removed'} (${time})`);
    }
    return true;
  }

  private hearGuard(line: string): boolean {
    const [isGuards, source, text = ''] = GUARD_LINE.exec(line) ?? [];
    if (source === ' (local-exec)' && !text.startsWith('Executing: ') && !isEvent(text)) {
      if (text.startsWith('ERROR') || this.refusal.length > 0) this.refusal.push(text);
      else if (!/^\S+: {3}/.test(text)) this.listener.print?.([text]);
    }
    return isGuards !== undefined;
  }

  private begin(key: string, turn: Turn): void {
    this.byResource.set(key, turn);
    this.listener.step(turn, 'started', false);
  }

  private hearHost(turn: Turn, text: string): void {
    if (text.startsWith('Executing: ')) return;
    const [, host, event, about = ''] = EVENT.exec(text) ?? [];
    if (event !== undefined) {
      if (host === turn.host) turn.events.set(event as TurnEvent, about);
    } else if (text.startsWith(`ERROR on ${turn.host}: `) || (text.startsWith('  ') && turn.errors.length > 0)) {
      turn.errors.push(text);
    } else {
      if (text.startsWith('(output suppressed')) turn.events.set('hidden', '');
      const note = text.startsWith(`${turn.host}: `) ? text.slice(turn.host.length + 2) : text;
      const isLast = turn.events.delete('ending');
      if (isLast) turn.lastWords = note;
      this.listener.step(turn, note.trim(), !note.startsWith('  ') && !isLast);
    }
  }
}
