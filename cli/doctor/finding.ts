export interface Finding {
  readonly host: string;

  /** For scripts. docs/monitoring.md lists them, and they stay the same in every release. */
  readonly code: string;
  readonly cause: string;
  readonly remedy: string;

  /** Lines from logs and the kernel. */
  readonly evidence?: readonly string[];

  /** Worth knowing, but no reason to call the cluster unhealthy. */
  readonly isNote?: boolean;
}

export type Fault = Omit<Finding, 'host'>;

export const REPAIR = 'astro-cluster drift --repair';
