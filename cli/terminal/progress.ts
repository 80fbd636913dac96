import { SingleBar } from 'cli-progress';

/** Says how far long work has come. */
export type Progress = (text: string) => void;

const LOG_INTERVAL_MS = 5000;

/** Shows progress on standard error: in place on a terminal, and otherwise as a line every few seconds. */
export async function withProgress<T>(first: string, work: (progress: Progress) => Promise<T>): Promise<T> {
  const bar = new SingleBar({
    format: '{text} ({duration_formatted})',
    noTTYOutput: true,
    notTTYSchedule: LOG_INTERVAL_MS,
    clearOnComplete: true,
    linewrap: true,
  });
  bar.start(1, 0, { text: first });
  try {
    return await work((text) => bar.update({ text }));
  } finally {
    bar.stop();
  }
}
