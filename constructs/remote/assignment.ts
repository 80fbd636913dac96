import type { Host } from './host';
import type { Part, Role } from './part';

/** What a construct wants on some hosts. */
export interface Assignment {
  readonly role: Role;
  readonly hosts: readonly Host[];

  /** Called at synth, and only when all props are valid. Parts are applied in this order, and removed in reverse. */
  parts(): readonly Part[];

  /**
   * How many of the hosts may change at once.
   *
   * @default - all
   */
  readonly batchSize?: number;
}
