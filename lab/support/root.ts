import { join } from 'node:path';
import { type Command, runOrThrow } from './run';

export function asRoot(command: Command): Command {
  return process.getuid?.() === 0 ? command : ['sudo', '--', ...command];
}

export function scriptPath(name: string): string {
  return join(__dirname, '..', 'scripts', name);
}

/** Runs one of lab/scripts as root. */
export function runScript(name: string, ...args: string[]): Promise<void> {
  return runOrThrow(asRoot([scriptPath(name), ...args]));
}

export function removeAsRoot(path: string): Promise<void> {
  return runOrThrow(asRoot(['rm', '-rf', '--one-file-system', '--', path]));
}
