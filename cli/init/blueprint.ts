import { homedir } from 'node:os';
import { relative } from 'node:path';
import { checkDomain, checkUnc, type HostProps, localPath, Problems, Secret } from '../../constructs/internal';
import {
  ignoredWarning,
  isWithin,
  patternFor,
  Project,
  ProjectFault,
  repositoryOf,
  uncommittedVariablesFault,
} from '../../builder';
import type { Answers } from './answers';
import { knownKeyOf, parseLogin } from './hosts';
import type { ForgeName } from './workflow';

export interface PlannedHost {
  readonly id: string;
  readonly props: HostProps;
}

/** The project to write. Its paths are relative to `folder`. */
export interface Blueprint {
  readonly folder: string;
  readonly stack: string;
  readonly project: string;
  readonly exclude?: readonly string[];

  /** What synth will say of the Astro project too. */
  readonly warnings: readonly string[];
  readonly domains: readonly string[];
  readonly web: readonly PlannedHost[];
  readonly origin: PlannedHost;
  readonly storage?: PlannedHost;
  readonly share?: { readonly unc: string; readonly username: string; readonly domain?: string };
  readonly floatingAddress?: string;
  readonly secrets: { readonly sharePassword?: Secret; readonly islandKey?: Secret };
  readonly ci?: { readonly forge: ForgeName; readonly repository: string };
}

/** Throws with all that is wrong with the answers. */
export async function blueprintOf(folder: string, answers: Answers): Promise<Blueprint> {
  const problems = new Problems();
  const { stack, floatingAddress, ci: forge } = answers;
  // A folder that is in no repository may become one.
  const ci = forge && { forge, repository: repositoryOf(folder) ?? folder };
  const domains = listIn(problems, '--domain', answers.domain);
  for (const domain of domains) checkDomain(problems, '--domain', domain);
  problems.matches('--stack', stack, /^[a-z][a-z0-9]*(-[a-z0-9]+)*$/, 'Use lower-case letters, digits and hyphens.');
  problems.ipAddress('--floating-address', floatingAddress);

  const hosts = await hostsOf(problems, answers);
  const share = existingShareOf(problems, answers);
  const { hasIslands, ...project } = projectOf(problems, folder, answers.project, ci?.repository);
  if (problems.messages.length > 0) throw new Error(['nothing was written.', ...problems.messages].join('\n  '));

  const madeUp = (variable: string, file: string): Secret => (ci ? Secret.fromEnv(variable) : Secret.fromFile(file));
  const secrets = {
    ...(share && { sharePassword: Secret.fromEnv('SHARE_PASSWORD') }),
    ...(hosts.storage && { sharePassword: madeUp('SHARE_PASSWORD', 'secrets/share-password') }),
    ...(hasIslands && { islandKey: madeUp('ISLAND_KEY', 'secrets/island-key') }),
  };
  return { folder, stack, ...project, domains, ...hosts, share, floatingAddress, secrets, ci };
}

async function hostsOf(problems: Problems, answers: Answers): Promise<Pick<Blueprint, 'web' | 'origin' | 'storage'>> {
  const byMachine = new Map<string, PlannedHost>();
  // A machine that has several roles is one Host.
  const host = async (flag: string, id: string, text: string): Promise<PlannedHost> => {
    const login = parseLogin(problems, flag, text.trim());
    const machine = `${login.address} ${login.port ?? 22}`;
    const planned = byMachine.get(machine) ?? { id, props: await withAccess(problems, login, answers) };
    byMachine.set(machine, planned);
    return planned;
  };
  const web = new Set<PlannedHost>();
  for (const text of listIn(problems, '--web', answers.web)) web.add(await host('--web', `web-${web.size + 1}`, text));
  return {
    web: [...web],
    origin: await host('--origin', 'app', answers.origin),
    storage: answers.storage ? await host('--storage', 'nas', answers.storage) : undefined,
  };
}

async function withAccess(problems: Problems, login: HostProps, answers: Answers): Promise<HostProps> {
  const { identityFile, knownHosts, ci } = answers;
  const props = { ...login, user: login.user ?? answers.user };
  if (!ci) return { ...props, identityFile: portable(identityFile), knownHostsFile: portable(knownHosts) };

  if (identityFile) problems.add('--identity-file', identityFile, 'CI will not have', 'Add the key to your agent.');
  if (!props.user) problems.add('a host', login.address, 'has no user for CI to log in as', 'Give --user.');
  const file = knownHosts ?? '~/.ssh/known_hosts';
  const hostKey = await knownKeyOf(login, localPath(file));
  if (!hostKey) problems.add('a host', login.address, `has no key to pin in ${file}`, 'Log in to it once with ssh.');
  return { ...props, hostKey };
}

function existingShareOf(problems: Problems, { share: unc, shareUser }: Answers): Blueprint['share'] {
  if (unc === undefined) {
    if (shareUser) problems.add('--share-user', shareUser, 'needs a share', 'Give --share, or leave this out.');
    return undefined;
  }
  checkUnc(problems, '--share', unc);
  const [, domain, username = ''] = /^(?:([^\\]+)\\)?(.+)$/.exec(shareUser ?? '') ?? [];
  if (!username) problems.add('--share', unc, 'needs an account', 'Give --share-user.');
  return { unc, username, domain };
}

function projectOf(
  problems: Problems,
  folder: string,
  typed: string,
  repository: string | undefined,
): Pick<Blueprint, 'project' | 'exclude' | 'warnings'> & { hasIslands: boolean } {
  const path = localPath(typed);
  const project = relative(folder, path);
  if (project === '') problems.add('--project', typed, 'is the folder to write in', 'Name another: init cluster.');
  if (repository !== undefined && !isWithin(repository, path)) {
    problems.add(
      '--project',
      typed,
      `is outside ${repository}, so CI will not have it`,
      'Keep both in one repository.',
    );
  }
  // Exclude the app's folder from the site, or each change to Terraform's state would make a new release.
  const exclude = isWithin(path, folder) ? [patternFor(relative(path, folder))] : undefined;
  try {
    const site = new Project(path, { exclude });
    const warnings = [uncommittedVariablesFault(site, []), ignoredWarning(site)].filter((each) => each !== undefined);
    return { project, exclude, warnings, hasIslands: site.code.islandFile !== undefined };
  } catch (error) {
    if (!(error instanceof ProjectFault)) throw error;
    problems.add('--project', path, error.message, error.remedy);
    return { project, warnings: [], hasIslands: false };
  }
}

function listIn(problems: Problems, flag: string, text: string): string[] {
  const entries = [...new Set(text.split(/[\s,;]+/).filter(Boolean))];
  if (entries.length === 0) problems.add(flag, text, 'lists nothing', 'Give at least one.');
  return entries;
}

/** With `~/` where it can be, for colleagues' machines. */
function portable(path: string | undefined): string | undefined {
  if (path === undefined) return undefined;
  return isWithin(homedir(), localPath(path)) ? `~/${relative(homedir(), localPath(path))}` : localPath(path);
}
