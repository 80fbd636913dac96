import { Duration } from '../core/duration';

/**
 * A certificate is near its end with under `1 / divisor` of its life left, and under `limit`. ACME renews with a third
 * left, so by then a renewal is overdue.
 */
export const NEAR_END = { divisor: 4, limit: Duration.days(30) } as const;
