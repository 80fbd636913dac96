// Follows a deploy through the lines that Terraform prints, by itself or under cdktf.
import { stripVTControlCharacters } from 'node:util';
import { ROLES } from '../../constructs/remote/role';
import { GUARD_NAMES, PAGES, PREFIX } from '../../constructs/remote/terraform-names';

/** What one host goes through, in one role. */
export interface Turn {
  readonly host: string;
  readonly role: string;
  /** All that the host said, without its name. */
  readonly said: string[];
  /** Each error's cause, and its remedy on indented lines. */
  readonly errors: string[];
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
const LAST_WORDS = /^(deployed:|skipped,|forgotten,|left serving,|this machine is now)/;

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
        this.begin(key, { host: visited ?? leaving ?? '', role, said: [], errors: [], isDone: false });
    } else if (source === ' (local-exec)') {
      this.hearHost(turn, text);
    } else if (text.startsWith(end)) {
      turn.isDone = true;
      const time = /after (\S+)/.exec(text)?.[1];
      this.listener.done(turn, `${turn.said.findLast((each) => LAST_WORDS.test(each)) ?? 'removed'} (${time})`);
    }
    return true;
  }

  private hearGuard(line: string): boolean {
    const [isGuards, source, text = ''] = GUARD_LINE.exec(line) ?? [];
    if (source === ' (local-exec)' && !text.startsWith('Executing: ')) {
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
    const [errorMark, noteMark] = [`ERROR on ${turn.host}: `, `${turn.host}: `];
    if (text.startsWith(errorMark)) {
      turn.errors.push(text.slice(errorMark.length));
    } else if (text.startsWith('  ') && turn.errors.length > 0) {
      turn.errors.push(text);
    } else {
      const note = text.startsWith(noteMark) ? text.slice(noteMark.length) : text;
      turn.said.push(note.trim());
      this.listener.step(turn, note.trim(), !note.startsWith('  ') && !LAST_WORDS.test(note));
    }
  }
}
