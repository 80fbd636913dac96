import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { Command } from 'commander';
import { toJson } from './import-fstab/json';
import { importFstab } from './import-fstab/mounts';
import { toTypeScript } from './import-fstab/typescript';

export function importFstabCommand(): Command {
  return new Command('import-fstab')
    .summary('print the TypeScript for the SMB mounts of an fstab')
    .description(
      'Prints the TypeScript for each cifs or smb3 line, and findings about it. It never prints a password. ' +
        'Exits 1 where a line cannot work.',
    )
    .argument('<file>', 'an fstab or the output of mount, or - for standard input')
    .option('--json', 'print an array of {server, share, mountPoint, options, findings}')
    .action(run);
}

async function run(file: string, options: { readonly json?: boolean }): Promise<void> {
  const { mounts, errors } = importFstab(await (file === '-' ? buffer(process.stdin) : readFile(file)));

  if (options.json) console.log(JSON.stringify(mounts.map(toJson), undefined, 2));
  else if (mounts.length > 0) console.log(toTypeScript(mounts));
  else if (errors.length === 0) console.error(`${file} has no cifs or smb3 line.`);

  for (const { line, cause } of errors) console.error(`error: line ${line}: ${cause}`);
  if (errors.length > 0) process.exitCode = 1;
}
