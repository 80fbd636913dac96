import type { Problems } from '../core/problems';
import type { HostFacts } from './host-props';
import type { Part } from './part';
import type { Role } from './role';

/** What a construct wants on some hosts. */
export interface Assignment {
  readonly role: Role;
  readonly hosts: readonly HostFacts[];

  /** Called at synth, and only when all props are valid. Parts are applied in this order, and removed in reverse. */
  parts(): readonly Part[];

  /**
   * How many of the hosts may change at once.
   *
   * @default - all
   */
  readonly batchSize?: number;
}

/** An assignment whose hosts are known only at synth. It gets the hosts that have a role, and may report problems. */
export type LateAssignment = (hostsInUse: readonly HostFacts[], problems: Problems) => readonly Assignment[];
