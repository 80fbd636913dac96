const REMINDER_MS = 15_000;

export function report(message: string): void {
  process.stderr.write(`lab: ${message}\n`);
}

/** Announces a long step, and shows that it is still going. */
export async function withProgress<T>(step: string, work: () => Promise<T>): Promise<T> {
  const started = Date.now();
  const elapsed = (): string => `${Math.round((Date.now() - started) / 1000)} s`;
  report(step);
  const reminder = setInterval(() => report(`${step} (${elapsed()} so far)`), REMINDER_MS);
  try {
    const result = await work();
    report(`${step}: done in ${elapsed()}`);
    return result;
  } finally {
    clearInterval(reminder);
  }
}
