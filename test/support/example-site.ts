import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { promisify } from 'node:util';
import { freePort } from '../../cli/preview/port';
import { visit } from './http';
import { ROOT } from './stack';
import { eventually } from './wait';

export const BUILD_TIMEOUT_MS = 600_000;

/** Builds a copy of the example site, and serves it with the Node adapter. */
export async function startExampleSite() {
  const cwd = mkdtempSync(`${tmpdir()}/astro-cluster-test-`);
  cpSync(`${ROOT}/lab/site`, cwd, { recursive: true, filter: (path) => !/\/site\/(node_modules|dist)$/.test(path) });
  const env = { ...process.env, NODE_ENV: 'production', ASTRO_TELEMETRY_DISABLED: '1' };
  await promisify(execFile)('npm', ['ci', '--prefer-offline', '--no-audit', '--no-fund'], { cwd, env });
  await promisify(execFile)('npm', ['run', 'build'], { cwd, env });

  const endpoint = { address: '127.0.0.1', port: await freePort() };
  const server = spawn(process.execPath, ['dist/server/entry.mjs'], {
    cwd,
    env: { ...env, HOST: endpoint.address, PORT: String(endpoint.port) },
    stdio: 'ignore',
  });
  const exited = once(server, 'exit');
  await eventually(() => visit({ host: endpoint.address, port: endpoint.port }));
  async function stop() {
    server.kill();
    await exited;
    rmSync(cwd, { recursive: true, force: true });
  }
  return { endpoint, stop };
}
