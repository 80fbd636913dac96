// Runs the commands of docs/walkthrough.md as they stand, for a static pnpm site and four stock hosts.
import { chmodSync, cpSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { shellQuote } from '../../constructs/core/shell';
import { coreHosts, paths, reset } from '../../lab';
import { commandInLab } from '../../lab/machine/network';
import { scratchFolder, staticSite } from '../builder/fixtures/project';
import { succeeds } from '../support/lab';
import { ROOT } from '../support/stack';
import { eventually } from '../support/wait';
import { attempt, folderWith, shell, SLOW_MS } from './fixtures/package';
import { missingFrom, type Step, stepsIn } from './fixtures/transcript';

jest.setTimeout(SLOW_MS);

const STEPS = stepsIn(readFileSync(join(ROOT, 'docs/walkthrough.md'), 'utf8'));

/** These only look, and may come before the cluster has caught up. */
const MAY_REPEAT = /^(curl|npx astro-cluster status)/;

const home = scratchFolder();
const siteFiles = () =>
  shell(
    join(home, 'blog'),
    'find . -type f ! -name index.astro ! -name astro-cluster.json -exec sha256sum {} + | sort',
  );
let [cwd, path, filesBefore, filesAfter] = [home, '', '', ''];

/** A workstation in the hosts' network, whose `ssh` knows their keys. */
async function toolsForTheLab() {
  const [ssh, curl] = (await shell(home, 'command -v ssh curl')).split('\n');
  const hosts = coreHosts.map(({ address, sshPort }) => `Host ${address}\nHostName 127.0.0.1\nPort ${sshPort}\n`);
  const keys = `IdentityFile "${paths.identityFile}"\nUserKnownHostsFile "${paths.knownHosts}"\n`;
  const config = join(folderWith({ config: keys + hosts.join('') }), 'config');
  const script = (command: readonly string[]) => `#!/bin/sh\nexec ${command.map(shellQuote).join(' ')} "$@"\n`;
  const folder = folderWith({
    ssh: script([ssh!, '-F', config]),
    curl: script(commandInLab([curl!, '--noproxy', '*'])),
  });
  for (const name of ['ssh', 'curl']) chmodSync(join(folder, name), 0o755);
  return folder;
}

async function follow({ command, shown }: Step) {
  const { status, output } = await attempt(cwd, command.replaceAll('~/', `${home}/`), {
    PATH: path,
    npm_config_prefix: join(home, 'global'),
    // So cdktf does not redraw its status line.
    CI: 'true',
    // A new user's is empty. With the builds of an earlier run in it, nothing would be built.
    XDG_CACHE_HOME: join(home, '.cache'),
  });
  const printed = stripVTControlCharacters(output).replaceAll(`${home}/`, '~/');
  const missing = missingFrom(printed, shown);
  if (status === 0 && missing.length === 0) return;
  const message = `${command} ended with status ${status}, and lacks ${JSON.stringify(missing)}:\n${printed.slice(-4000)}`;
  throw Object.assign(new Error(message), { isFatal: status !== 0 });
}

beforeAll(async () => {
  await Promise.all(coreHosts.map(({ name }) => reset(name)));
  cpSync(staticSite(), join(home, 'blog'), { recursive: true });
  symlinkSync(ROOT, join(home, 'cdktf-astro-cluster'));
  path = `${await toolsForTheLab()}:${home}/global/bin:${process.env.PATH}`;
  filesBefore = await siteFiles();
});

test('each command prints what the page shows', async () => {
  // A command that only prints something else stops nothing, so one run finds every such line.
  const mismatches: string[] = [];
  for (const step of STEPS) {
    if (step.command === 'cd ~/blog') filesAfter = await siteFiles();
    if (step.command.startsWith('cd ~/')) cwd = join(home, step.command.slice('cd ~/'.length));
    else if (MAY_REPEAT.test(step.command)) await eventually(() => follow(step), 120_000);
    else
      await follow(step).catch((error) =>
        error.isFatal
          ? Promise.reject(new Error([...mismatches, error.message].join('\n')))
          : mismatches.push(error.message),
      );
  }
  expect(mismatches).toEqual([]);
  expect(STEPS.at(-1)!.shown).toContainEqual(expect.stringContaining('404'));
});

test("no deploy has changed the site's folder, and after the rollback the origin runs no Node.js for it", async () => {
  expect(filesBefore).toContain('pnpm-lock.yaml');
  expect(filesAfter).toBe(filesBefore);
  expect(await succeeds('origin', 'pgrep -x nginx')).toBe(true);
  expect(await succeeds('origin', 'pgrep -x -u astro-production-site node')).toBe(false);
});
