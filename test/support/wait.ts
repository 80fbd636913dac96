import { setTimeout as pause } from 'node:timers/promises';

/** Repeats the assertions until they hold, and throws their last failure when time is up. */
export async function eventually<T>(assertions: () => T | Promise<T>, timeoutMs = 60_000): Promise<T> {
  const started = Date.now();
  for (;;) {
    try {
      return await assertions();
    } catch (error) {
      const waited = Date.now() - started;
      if (waited > timeoutMs) throw error;
      // Asking an emulated host without a break takes the processor from what is waited for.
      await pause(Math.max(200, waited / 20));
    }
  }
}
