import { createHash } from 'node:crypto';

const LINES = 280;

/** How often each probe was rendered since the server started. */
export const renderCounts = new Map<string, number>();

/** What lets each probe that is held in mid-page go on. */
export const heldProbes = new Map<string, () => void>();

/** About 20 kB that depend on the id alone, so that a cut or misplaced response shows. */
export function probeText(id: string): string {
  return Array.from({ length: LINES }, (_, line) => {
    const digest = createHash('sha256').update(`${id}:${line}`).digest('hex');
    // Mostly markup, so that it compresses about as well as a real page.
    return `<p class="line">The quick brown fox jumps over ${digest.slice(0, 20)}</p>`;
  }).join('\n');
}
