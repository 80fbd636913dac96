import { storageScript, webScript } from '../../constructs/internal';
import type { Session } from './session';

export const PROBE_SCRIPTS = [storageScript('bounded.sh'), webScript('probes.sh')];

const SILENCE_MS = 150_000;

export interface ProbeResult {
  readonly isWell: boolean;
  readonly fields: readonly string[];
}

/** Runs a function of probes.sh, which says what its fields are. */
export async function probe(session: Session, name: `probe_${string}`, ...words: string[]): Promise<ProbeResult> {
  const { status, text } = await session.call([name, ...words], { silenceMs: SILENCE_MS });
  return { isWell: status === 0, fields: text.trimEnd().split('\t') };
}
