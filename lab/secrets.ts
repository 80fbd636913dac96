import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { paths } from './inventory';

/** The path of a random secret, made on first use. It outlives `down`, so that synth works while the lab is down. */
export function labSecretFile(name: string): string {
  const folder = join(paths.home, 'secrets');
  const file = join(folder, name);
  if (!existsSync(file)) {
    mkdirSync(folder, { recursive: true });
    writeFileSync(file, randomBytes(24).toString('base64'), { mode: 0o600 });
  }
  return file;
}
