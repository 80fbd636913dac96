import { isDeepStrictEqual } from 'node:util';
import { Command } from 'commander';
import { mapConcurrently } from './hosts/concurrency';
import { DeployedStack } from './stack/deployed-stack';
import { foresee, runGuard } from './stack/guard';
import { partiesOf, rollOutPools } from './stack/pools';
import { errorLines, errorsIn } from './stack/script-errors';
import { type StackOptions, withStackOptions } from './stack/stack-folder';
import type { DeployedHost } from './stack/state';
import { withLockTimeout } from './stack/terraform';
import { CATCH_UP } from './terminal/text';
import { skippedAmong } from './stack/visit';
import { findLostReleases, restoreRelease } from './publishing/restore';

interface DriftOptions extends StackOptions {
  readonly repair?: boolean;
  readonly json?: boolean;
  readonly lockTimeout: string;
}

interface Difference {
  readonly part: string;
  readonly text: string;
  /** From what was deployed to what the host has. Never given for a file with a secret. */
  readonly diff: string[];
}

interface Report {
  readonly host: string;
  readonly role: string;
  readonly differences: readonly Difference[];
  /** Set where the last deploy skipped the host, which is then not contacted. */
  readonly behind?: true;
  /** Differences that somebody has asked for, such as a rollback. A repair leaves them. */
  readonly intended?: readonly string[];
  readonly repaired?: boolean;
  readonly error?: string;
}

interface Inspection {
  readonly host: DeployedHost;
  report: Report;
}

const DRIFTED = 2;
const INSPECTION_TIMEOUT_MS = 300_000;

export function driftCommand(): Command {
  return withLockTimeout(withStackOptions(new Command('drift')))
    .summary('show how the hosts differ from what was deployed')
    .description(
      'Shows how the hosts differ from what was deployed. Exits 0 for no drift, 2 for drift, a rollback or a host that is behind, 1 for an error.',
    )
    .option('--repair', 'deploy the same again to the hosts that differ, one at a time')
    .option('--json', 'print JSON')
    .action(drift);
}

async function drift(options: DriftOptions): Promise<void> {
  const { stack, found } = await inspectAtRest(await DeployedStack.load(options), options.lockTimeout);
  const hostsToRepair = found.filter(({ report }) => report.differences.length > 0);
  await addLostReleases(stack, found);
  if (!options.json) found.forEach(({ report }) => console.log(describe(report)));

  let hasFailed = false;
  if (options.repair) {
    for (const entry of hostsToRepair) {
      const { status } = await stack.revisit(entry.host, 'apply', { echo: true });
      entry.report = { ...entry.report, repaired: status === 0, error: status === 0 ? undefined : 'the repair failed' };
      // As in a deploy, stop at the first failure, so that it cannot break the next host too.
      if (status !== 0) break;
    }
    // After an interrupted deploy the replicas may have been given different releases, which only a deploy settles.
    const isWhole = found.every(({ host, report }) => host.settled && report.repaired !== false);
    if (isWhole && partiesOf(stack.hosts).length > 0) hasFailed = (await rollOutPools(stack)).status !== 0;
    if (isWhole && !hasFailed) await restoreLostReleases(stack, found);
  }

  const reports = found.map(({ report }) => report);
  if (options.json) console.log(JSON.stringify(reports, undefined, 2));
  if (hasFailed || reports.some(({ error }) => error)) process.exitCode = 1;
  else if (
    reports.some(
      ({ differences, repaired, behind, intended }) => behind || intended || (differences.length > 0 && !repaired),
    )
  ) {
    process.exitCode = DRIFTED;
  }
}

function entriesOf(found: readonly Inspection[], hosts: readonly string[]): Inspection[] {
  return found.filter(({ host }) => host.role === 'origin' && hosts.includes(host.name));
}

/** Adds a difference for each host that lacks a published release. Its own check cannot tell: manifests omit those. */
async function addLostReleases(stack: DeployedStack, found: readonly Inspection[]): Promise<void> {
  for (const { id, name, hosts, archives } of await findLostReleases(stack)) {
    const text = `it lacks the published release of ${id}, which ${archives[0]?.host.name} has`;
    for (const entry of entriesOf(found, hosts))
      entry.report = {
        ...entry.report,
        differences: [...entry.report.differences, { part: `astro-${name}`, text, diff: [] }],
      };
  }
}

async function restoreLostReleases(stack: DeployedStack, found: readonly Inspection[]): Promise<void> {
  for (const lost of await findLostReleases(stack))
    console.error(`Release ${await restoreRelease(stack, lost)} of ${lost.id} is live again.`);
  // Mark all as repaired, also a replica that had only missed a release switch, which `rollOutPools` has fixed.
  for (const entry of found.filter(({ report }) => report.differences.length > 0))
    entry.report = { ...entry.report, repaired: true };
}

/** A deploy changes a host before the state, so a finding counts only if no deploy was under way. */
async function inspectAtRest(
  stack: DeployedStack,
  lockTimeout: string,
): Promise<{ stack: DeployedStack; found: Inspection[] }> {
  // This gathers the hosts' public keys, which each inspection then compares with those that its host trusts.
  await runGuard(stack.folder, { env: skippedAmong(stack.hosts) });
  const found = await mapConcurrently(stack.hosts, async (host) => ({ host, report: await inspect(stack, host) }));
  if (found.every(({ report }) => !report.error && report.differences.length === 0)) return { stack, found };
  const later = await stack.afterAnyDeploy(lockTimeout).catch(({ message }: Error) => {
    const findings = found.map(({ report }) => describe(report)).join('\n');
    throw new Error(`the state's lock was not to be had, so this may be a deploy under way:\n${findings}\n${message}`);
  });
  if (isDeepStrictEqual(later.hosts, stack.hosts)) {
    // Throws if the state is outdated or is not the one that deployed these hosts, which would explain the differences.
    await foresee(stack.folder, { env: skippedAmong(stack.hosts) });
    return { stack, found };
  }
  console.error('A deploy ran meanwhile, so the hosts are inspected again.');
  return inspectAtRest(later, lockTimeout);
}

async function inspect(stack: DeployedStack, host: DeployedHost): Promise<Report> {
  const report = { host: host.name, role: host.role, differences: [] };
  if (host.behind) return { ...report, behind: true };
  if (!host.settled)
    return { ...report, error: 'the last deploy did not succeed here. Run astro-cluster deploy, which finishes it.' };

  const { status, stdout, stderr } = await stack.revisit(host, 'drift', { timeoutMs: INSPECTION_TIMEOUT_MS });
  if (status !== 0 && status !== DRIFTED) {
    return { ...report, error: errorsIn(stderr).flatMap(errorLines).join('\n') || stderr.trim() };
  }
  const intended = stdout.match(/(?<=^intended\t[^\t]+\t).*/gm) ?? undefined;
  return { ...report, differences: differencesIn(stdout), intended };
}

function differencesIn(output: string): Difference[] {
  const differences: Difference[] = [];
  for (const [, part = '', text = ''] of output.matchAll(/^differs\t([^\t]+)\t(.*)$/gm)) {
    if (text.startsWith('  ')) differences.at(-1)?.diff.push(text.slice(2));
    else differences.push({ part, text, diff: [] });
  }
  return differences;
}

function describe({ host, role, differences, behind, intended = [], error }: Report): string {
  const title = `${host} (${role})`;
  if (behind) return `${title}: behind: ${CATCH_UP}`;
  if (error) return `${title}: error: ${error}`;
  const asked = intended.map((text) => `  ${text}`);
  if (differences.length === 0)
    return [`${title}: as deployed${asked.length > 0 ? ', except that' : ''}`, ...asked].join('\n');
  const lines = differences.flatMap(({ part, text, diff }) => [
    `  ${part}: ${text}`,
    ...diff.map((line) => `    ${line}`),
  ]);
  return [`${title}: differs`, ...lines, ...asked].join('\n');
}
