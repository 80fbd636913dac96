import { join } from 'node:path';
import { BUNDLE_FOLDER, isBehind } from '../../constructs/internal';
import { type ProcessOptions, type ProcessResult, runProcess } from './process';
import type { DeployedHost } from './state';
import { terraformBinary } from './terraform';

export type VisitedHost = Pick<DeployedHost, 'name' | 'role' | 'connection' | 'triggers'>;

/** Takes a host's triggers to the applier, as Terraform's provisioner does. `folder` is a synthesized stack. */
export function visit(
  folder: string,
  host: VisitedHost,
  action: 'apply' | 'check' | 'drift',
  options: ProcessOptions = {},
): Promise<ProcessResult> {
  const env: Record<string, string> = { ...options.env, ...environmentOf(host), ASTRO_CLUSTER_ACTION: action };
  Object.entries(host.triggers).forEach(([key, text], index) => {
    env[`ASTRO_CLUSTER_ENTRY_${index}`] = `${key}\n${text}`;
  });
  return runProcess('bash', [join(folder, BUNDLE_FOLDER, 'workstation', 'visit.sh')], { ...options, cwd: folder, env });
}

/** The variable that lists the skipped hosts for the deploy scripts, as the stack's Terraform local would set it. */
export function skippedAmong(hosts: readonly VisitedHost[]): Record<string, string> {
  const words = hosts
    .filter(({ triggers }) => isBehind(triggers))
    .map(({ name, connection }) => ` ${name} ${connection.ASTRO_CLUSTER_ADDRESS}`);
  return { ASTRO_CLUSTER_SKIPPED: words.join('') };
}

export function environmentOf(host: VisitedHost): Record<string, string> {
  return { ...host.connection, ...stackEnvironment() };
}

/** What the scripts otherwise get from the Terraform that runs them. */
export function stackEnvironment(): Record<string, string> {
  return { ASTRO_CLUSTER_SYNTH_DIR: process.cwd(), ASTRO_CLUSTER_TERRAFORM: terraformBinary() };
}
