import { cpSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

/**
 * The rest of a `build` script, such as `pagefind --site dist`, expects the pages where the project's own adapter puts
 * them. So they move there when Astro ends. Returns where the pages and the server then are.
 */
export function arrangeOutput(config, built, { buildCommands, spareFolder }, own) {
  const outDir = resolve(fileURLToPath(config.outDir));
  const builtServer = config.adapter && resolve(fileURLToPath(config.build.server));
  if (own?.name === '@astrojs/node' || (!own && !config.adapter)) {
    return { outDir, client: resolve(built), server: builtServer, builtServer };
  }

  const client = buildCommands.includes(`${basename(outDir)}/client`) ? join(outDir, 'client') : outDir;
  const vercel =
    buildCommands.includes('.vercel/output/static') && resolve(fileURLToPath(config.root), '.vercel/output/static');
  const server = builtServer && join(spareFolder, 'server');
  // Move at exit, since other integrations may still write files in the hook that calls this function.
  process.once('exit', () => {
    if (server) move(builtServer, server);
    if (resolve(built) !== client) {
      move(built, join(spareFolder, 'client'));
      move(join(spareFolder, 'client'), client);
    }
    if (vercel) cpSync(client, vercel, { recursive: true });
  });
  return { outDir, client: vercel || client, server, builtServer };
}

function move(from, to) {
  mkdirSync(dirname(to), { recursive: true });
  rmSync(to, { recursive: true, force: true });
  renameSync(from, to);
}
