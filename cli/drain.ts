import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { DeployedStack } from './stack/deployed-stack';
import { clustersOf, originsOf, type WebNode } from './stack/inventory';
import { partiesOf } from './stack/pools';
import type { ProcessResult } from './stack/process';
import { type StackOptions, withStackOptions } from './stack/stack-folder';
import { drainParties, refuseLoss, undrainParties } from './drain/pools';

interface DrainOptions extends StackOptions {
  readonly force?: boolean;
  readonly json?: boolean;
}

const TIMEOUT_MS = 150_000;

export function drainCommand(): Command {
  return nodeCommand('drain', 'take a host out of service, for patching')
    .description(
      'Makes the health path of a web node answer 503, and waits until the node has given up the store and the ' +
        'floating addresses. Requests to those addresses finish first. It goes on serving whoever still asks, and ' +
        "stays drained across reboots. One of an origin's several hosts gets no more requests, and finishes those that " +
        'it has. A member of a session store is drained only while the other two are there.',
    )
    .option('--force', 'drain it even if no other host can take over')
    .action((name: string, options: DrainOptions) => change('drain', name, options));
}

export function undrainCommand(): Command {
  return nodeCommand('undrain', 'put a drained host back into service')
    .description('Puts a drained host back into service, and waits until it is healthy.')
    .action((name: string, options: DrainOptions) => change('undrain', name, options));
}

function nodeCommand(name: string, summary: string): Command {
  return withStackOptions(new Command(name))
    .summary(summary)
    .argument('<host>', "the Host's construct id")
    .option('--json', 'print JSON');
}

async function change(action: 'drain' | 'undrain', name: string, options: DrainOptions): Promise<void> {
  const stack = await DeployedStack.load(options);
  const all = clustersOf(stack.hosts).flatMap(({ nodes }) => nodes);
  const chosen = all.filter((node) => node.name === name);
  const parties = partiesOf(stack.hosts).filter(({ host }) => host.name === name);
  const lone = originsOf(stack.hosts).find(({ host, pool }) => host === name && !pool);
  if (chosen.length + parties.length === 0) {
    if (lone)
      throw new Error(
        `${name} is the only host of ${lone.id}. Give that several, or use: astro-cluster maintenance begin`,
      );
    const known = new Set([...all, ...partiesOf(stack.hosts).map(({ host }) => host)].map((each) => each.name));
    throw new Error(`${name} is nothing that can be drained. This stack has: ${[...known].join(', ') || 'none'}.`);
  }
  if (action === 'drain' && !options.force) await refuseLoss(stack, parties);
  if (action === 'drain' && lone)
    console.error(`warning: ${name} is the only host of ${lone.id}, which goes on serving there.`);
  const alone = new Set<WebNode>();
  for (const node of action === 'drain' ? chosen : []) {
    if (await hasStandIn(stack, node, all)) continue;
    if (!options.force) {
      throw new Error(
        `no healthy node of ${node.front.cluster} can take over from ${name}. Undrain one, or use --force.`,
      );
    }
    alone.add(node);
  }
  for (const node of chosen) {
    const { status, stderr } = await runOn(stack, node, alone.has(node) ? 'drain-alone' : action);
    if (status !== 0) throw new Error(`${name}: ${stderr.trim()}`);
    if (stderr.trim()) console.error(`warning: ${name}: ${stderr.trim()}`);
  }
  await (action === 'drain' ? drainParties : undrainParties)(stack, parties);
  const drained = action === 'drain';
  console.log(
    options.json ? JSON.stringify({ host: name, drained }) : `${name} is ${drained ? 'drained' : 'in service'}`,
  );
}

async function hasStandIn(stack: DeployedStack, leaving: WebNode, all: readonly WebNode[]): Promise<boolean> {
  for (const node of all) {
    if (node === leaving || node.front.cluster !== leaving.front.cluster) continue;
    if (leaving.failover && !node.failover) continue;
    if ((await runOn(stack, node, 'health')).status === 0) return true;
  }
  return false;
}

function runOn(stack: DeployedStack, { host, front, failover }: WebNode, action: string): Promise<ProcessResult> {
  const { storeUnit = '', yieldFile = '', floatingAddresses = [] } = failover ?? {};
  const healthUrl = `http://127.0.0.1:${front.httpPort}${front.healthPath}`;
  const ports = [front.httpPort, front.httpsPort].filter(Boolean).join();
  return stack.run(host, readFileSync(join(__dirname, 'drain.sh'), 'utf8'), {
    args: [action, front.drainFlag, healthUrl, front.healthHost, storeUnit, yieldFile, ports, ...floatingAddresses],
    timeoutMs: TIMEOUT_MS,
  });
}
