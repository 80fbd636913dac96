import { spawn } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { dirname } from 'node:path';

/** Does the work while no other process holds the same lock file. The lock ends with us, however we end. */
export async function withFileLock<T>(file: string, work: () => Promise<T>): Promise<T> {
  mkdirSync(dirname(file), { recursive: true });
  // cat echoes once flock has let it start, and exits when its input closes.
  const holder = spawn('flock', [file, 'cat'], { stdio: ['pipe', 'pipe', 'inherit'] });
  await new Promise((resolve, reject) => {
    holder.on('error', reject).on('exit', () => reject(new Error(`Could not lock ${file}`)));
    holder.stdout.once('data', resolve);
    holder.stdin.on('error', reject).write('\n');
  });
  try {
    return await work();
  } finally {
    holder.stdin.end();
  }
}
