import { scryptSync } from 'node:crypto';

/**
 * Astro's key, from any text. One from `astro create-key` stays as it is. Pages publish what the key encrypts, so
 * each guess at the text must be costly. Keep in step with `islandKey` in launcher.mjs.
 */
export function deriveIslandKey(text: string): string {
  return /^[A-Za-z0-9+/]{42}[AEIMQUYcgkosw048]=$/.test(text)
    ? text
    : scryptSync(text, 'astro-island-key', 32).toString('base64');
}
