import { setTimeout } from 'node:timers/promises';

const POLL_MS = 100;

/** Polls until the condition holds. `what` completes the sentence "Waited for ...". */
export async function waitFor(
  what: string,
  seconds: number,
  condition: () => boolean | Promise<boolean>,
): Promise<void> {
  const deadline = Date.now() + seconds * 1000;
  while (!(await condition())) {
    if (Date.now() > deadline) throw new Error(`Waited ${seconds} s in vain for ${what}`);
    await setTimeout(POLL_MS);
  }
}
