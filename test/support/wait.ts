import { setTimeout as pause } from 'node:timers/promises';

/** Repeats the assertions until they hold, and throws their last failure when time is up. */
export async function eventually<T>(assertions: () => T | Promise<T>, timeoutMs = 60_000): Promise<T> {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    try {
      return await assertions();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await pause(200);
    }
  }
}
