import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { App, LocalBackend, TerraformStack } from 'cdktf';
import { runProcess } from '../../cli/stack/process';
import { terraform } from '../../cli/stack/terraform';

export type Build = (stack: TerraformStack) => void;

export const ROOT = join(__dirname, '..', '..');

/** A stack in a temporary folder, driven with the real Terraform. `output` is both streams. */
export class TestStack {
  readonly statePath: string;
  readonly folder: string;
  private initialized = false;

  constructor(
    readonly name = 'test',
    statePath?: string,
    readonly root = mkdtempSync(join(tmpdir(), 'astro-cluster-test-')),
  ) {
    this.statePath = statePath ?? join(this.root, 'terraform.tfstate');
    this.folder = join(this.root, 'cdktf.out', 'stacks', name);
  }

  /** Returns the Terraform JSON. Throws cdktf's list of problems for bad input. */
  synth(build: Build) {
    const app = new App({ outdir: join(this.root, 'cdktf.out'), stackTraces: false });
    const stack = new TerraformStack(app, this.name);
    new LocalBackend(stack, { path: this.statePath });
    build(stack);
    app.synth();
    return JSON.parse(readFileSync(join(this.folder, 'cdk.tf.json'), 'utf8'));
  }

  async terraform(args: string[], env: Record<string, string> = {}) {
    if (!this.initialized) await terraform(this.folder, ['init', '-input=false']);
    this.initialized = true;
    const echo = Boolean(process.env.ASTRO_CLUSTER_TEST_ECHO);
    const { status, stdout, stderr } = await terraform(this.folder, args, {
      env: { TF_CLI_ARGS: '-no-color', ASTRO_CLUSTER_VERBOSE: '1', ...env },
      echo,
    });
    return { status, stdout, output: stdout + stderr };
  }

  async tryDeploy(build: Build, env?: Record<string, string>) {
    this.synth(build);
    return withoutPlan(await this.terraform(['apply', '-auto-approve'], env));
  }

  async deploy(build: Build, env?: Record<string, string>) {
    return succeeded(await this.tryDeploy(build, env));
  }

  /** `status` is 0 for an empty plan and 2 for changes. */
  plan(build: Build) {
    this.synth(build);
    return this.terraform(['plan', '-detailed-exitcode']);
  }

  async tryDestroy(env?: Record<string, string>) {
    return withoutPlan(await this.terraform(['destroy', '-auto-approve'], env));
  }

  async destroy(env?: Record<string, string>) {
    return succeeded(await this.tryDestroy(env));
  }

  /** Runs `astro-cluster ARGS` on this stack. */
  cli(...args: string[]) {
    return astroCluster(...args, '--dir', this.folder);
  }

  /** Deletes the folder. It leaves the hosts as they are. */
  dispose() {
    rmSync(this.root, { recursive: true, force: true });
  }
}

export async function astroCluster(...args: string[]) {
  const result = await runProcess(join(ROOT, 'node_modules/.bin/tsx'), [join(ROOT, 'cli/main.ts'), ...args], {
    cwd: ROOT,
  });
  return { ...result, output: result.stdout + result.stderr };
}

/** The Terraform JSON of a stack. */
export function synth(build: Build) {
  const stack = new TestStack();
  try {
    return stack.synth(build);
  } finally {
    stack.dispose();
  }
}

/** What synth says of bad input, or '' where it finds nothing. */
export function problemsOf(build: Build): string {
  try {
    synth(build);
    return '';
  } catch (error) {
    const { message } = error as Error;
    if (!message.startsWith('Validation failed')) throw error;
    return message;
  }
}

function succeeded({ status, output }: { status: number; output: string }) {
  if (status !== 0) throw new Error(`Terraform ended with status ${status}:\n${output.slice(-6000)}`);
  return output;
}

/** So that no test can match the text of a file for a message. */
function withoutPlan({ status, output }: { status: number; output: string }) {
  return { status, output: output.replace(/^[^]*?^Plan: /m, 'Plan: ') };
}
