import { join } from 'node:path';
import { shellQuote } from '../../constructs/core/shell';
import { WORKSTATION_SCRIPTS } from '../../constructs/remote/bundle';
import { PREFIX } from '../../constructs/remote/terraform-names';
import { type ProcessOptions, type ProcessResult, runProcess } from './process';
import { findStackFolder, type StackOptions } from './stack-folder';
import { type DeployedHost, hostsInState } from './state';
import { terraform, terraformOrThrow } from './terraform';
import { environmentOf, skippedAmong, visit } from './visit';

export interface RunOptions extends Omit<ProcessOptions, 'cwd' | 'env'> {
  /** The script's `$1` and so on. They are no process's arguments on either machine. */
  readonly args?: readonly string[];
}

/** What Terraform's state says was deployed, and the means to reach it. */
export class DeployedStack {
  static async load(options: StackOptions): Promise<DeployedStack> {
    const folder = await findStackFolder(options);
    let pulled = await terraform(folder, ['state', 'pull']);
    if (pulled.status !== 0) {
      await terraformOrThrow(folder, ['init', '-input=false', '-no-color']);
      pulled = { ...pulled, stdout: await terraformOrThrow(folder, ['state', 'pull', '-no-color']) };
    }
    const hosts = hostsInState(pulled.stdout);
    if (hosts.length === 0) throw new Error("this stack's state has no hosts. Run cdktf deploy first.");
    return new DeployedStack(folder, hosts);
  }

  private constructor(
    readonly folder: string,
    readonly hosts: readonly DeployedHost[],
  ) {}

  /** Waits for a deploy that is under way, and returns the stack as that has left it. */
  async afterAnyDeploy(lockTimeout: string): Promise<DeployedStack> {
    // Terraform has no command that only waits for the lock. This one takes it, and then finds nothing to do.
    const nothing = `terraform_data.${PREFIX}lock`;
    await terraformOrThrow(this.folder, [
      'untaint',
      '-no-color',
      '-allow-missing',
      `-lock-timeout=${lockTimeout}`,
      nothing,
    ]);
    return DeployedStack.load({ dir: this.folder });
  }

  /** Runs the text of a bash script as root. An unreachable host gives status 1, and the reason in `stderr`. */
  run(host: DeployedHost, script: string, { args = [], ...options }: RunOptions = {}): Promise<ProcessResult> {
    const { args: bashArgs, env } = asRootOn(host, `set -- ${args.map(shellQuote).join(' ')}\n${script}`);
    return runProcess('bash', bashArgs, { ...options, env });
  }

  /** Sends the deployed triggers to the applier again, as Terraform's provisioner did. */
  revisit(host: DeployedHost, action: 'apply' | 'drift', options: ProcessOptions = {}): Promise<ProcessResult> {
    return visit(this.folder, host, action, { ...options, env: skippedAmong(this.hosts) });
  }
}

/** What to start a local bash with. */
export interface Launch {
  readonly args: readonly string[];
  readonly env: Readonly<Record<string, string>>;
}

export function asRootOn(host: DeployedHost, script: string): Launch {
  return { args: [join(WORKSTATION_SCRIPTS, 'run.sh')], env: { ...environmentOf(host), ASTRO_CLUSTER_SCRIPT: script } };
}
