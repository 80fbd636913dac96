import { spawnSync } from 'node:child_process';
import { relative, resolve } from 'node:path';
import { Command, Option } from 'commander';
import { isWithin } from '../builder';
import { type Answers, completeAnswers } from './init/answers';
import { type Blueprint, blueprintOf } from './init/blueprint';
import { projectFiles } from './init/files';
import { FORGES } from './init/workflow';
import { writeProject } from './init/write';

export function initCommand(): Command {
  const list = (text: string, earlier?: string): string => (earlier ? `${earlier},${text}` : text);
  return new Command('init')
    .summary('write a CDKTF project for your hosts')
    .description(
      'Writes a CDKTF project and installs its packages. It asks for what is required and missing, overwrites ' +
        'nothing, and contacts none of the hosts. A host is [USER@]ADDRESS[:PORT][=CLUSTER_IP].',
    )
    .argument('[folder]', 'where to write it', '.')
    .option('--project <folder>', 'the Astro project (required)')
    .option('--domain <names>', "the site's domains, with commas between (required)", list)
    .option('--web <hosts>', 'the web nodes, with commas between (required)', list)
    .option('--origin <host>', 'the host that runs Astro (required)')
    .option('--storage <host>', 'a host on which to set up a Samba share for the cache')
    .addOption(new Option('--share <unc>', 'an existing share instead, as //SERVER/SHARE').conflicts('storage'))
    .option('--share-user <name>', 'the account for --share, as NAME or DOMAIN\\NAME')
    .option('--floating-address <ip>', 'an address for one healthy web node to hold')
    .option('--user <name>', 'the SSH user of hosts that name none')
    .option('--identity-file <file>', 'the SSH key (default: the agent, and the usual files)')
    .option('--known-hosts <file>', "the hosts' keys (default: ~/.ssh/known_hosts)")
    .option('--stack <name>', "the stack's name, which starts the names of its files on the hosts", 'production')
    .addOption(new Option('--ci <forge>', 'add a workflow, remote state and pinned host keys').choices(FORGES))
    .option('--no-install', 'do not run npm install')
    .action(init);
}

async function init(folder: string, options: Partial<Answers> & { readonly install: boolean }): Promise<void> {
  const blueprint = await blueprintOf(resolve(folder), await completeAnswers(options));
  for (const path of await writeProject(blueprint.folder, projectFiles(blueprint))) {
    console.log(`Wrote ${isWithin(resolve('.'), path) ? relative('.', path) : path}`);
  }
  if (options.install) {
    console.log('Running npm install');
    const { status } = spawnSync('npm', ['install', '--no-audit', '--no-fund'], { cwd: folder, stdio: 'inherit' });
    if (status !== 0) throw new Error(`the project is written, but npm install failed. Run it again in ${folder}.`);
  }
  for (const warning of blueprint.warnings) console.log(`\nWarning: ${warning}`);
  const steps = [...(options.install ? [] : ['Run npm install']), ...nextSteps(blueprint)];
  console.log(`\nNext, in ${blueprint.folder}:\n${steps.map((step, at) => `  ${at + 1}. ${step}`).join('\n')}`);
}

function nextSteps({ ci, secrets }: Blueprint): string[] {
  const variables = Object.values(secrets).flatMap(({ kind, location }) => (kind === 'env' ? location : []));
  const review = 'Read main.ts. For HTTPS, add a certificate: node_modules/cdktf-astro-cluster/docs/tls.md';
  const check = 'Run npx astro-cluster check, which changes nothing, and lists all that would stop a deploy';
  if (!ci) return [review, ...variables.map((name) => `Set ${name}`), check, 'Run npx cdktf deploy'];
  const needed = ['PG_CONN_STR', 'SSH_PRIVATE_KEY', ...variables, ...(ci.forge === 'gitlab' ? ['GITLAB_TOKEN'] : [])];
  return [
    review,
    check,
    `Give CI ${needed.join(', ')}: node_modules/cdktf-astro-cluster/docs/ci.md`,
    'Commit it all, and open a pull request',
  ];
}
