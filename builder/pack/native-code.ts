import { chunksOf } from '../workstation/files';
import type { Architecture } from '../install/runtime';

/** ELF's `e_machine`. */
const MACHINES: Readonly<Record<Architecture, number>> = { x64: 62, arm64: 183 };
const ELF = '7f454c46';
const MACH_O = ['cffaedfe', 'cafebabe'];

/** Whether some of these files are compiled programs or libraries, and none of those is for a Linux host of that kind. */
export function isForOtherMachines(paths: readonly string[], architecture: Architecture): boolean {
  const fits = paths.flatMap((path) => {
    const [head = Buffer.alloc(0)] = chunksOf(path);
    const magic = head.toString('hex', 0, 4);
    if (magic === ELF) return head[18] === MACHINES[architecture];
    return MACH_O.includes(magic) ? false : [];
  });
  return fits.length > 0 && !fits.includes(true);
}
