import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { BACKUP, backupScript, ORIGIN, originScript } from '../../constructs/internal';
import { DeployedStack, type RunOptions } from '../stack/deployed-stack';
import { chooseOrigins, type DeployedOrigin } from '../stack/origins';
import type { StackOptions } from '../stack/stack-folder';

/** Sent with each call, so that they work on a host that an earlier release deployed. */
const SCRIPTS = [
  originScript('astro-releases.sh'),
  ...['data-archive.sh', 'backup-repository.sh', 'restore-data.sh'].map(backupScript),
  join(__dirname, 'commands.sh'),
];

/** One origin's data, on its host. */
export class OriginData {
  static async load(id: string | undefined, options: StackOptions): Promise<OriginData> {
    const stack = await DeployedStack.load(options);
    const [origin, twin] = chooseOrigins(stack.hosts, id === undefined ? [] : [id], 'the origin');
    if (origin?.pool) throw new Error(`${origin.id} runs on several hosts, and so has no files to back up or restore.`);
    if (!origin || twin) throw new Error(`the state has ${id} on several hosts. Finish the deploy that moves it.`);
    return new OriginData(stack, origin);
  }

  private constructor(
    private readonly stack: DeployedStack,
    readonly origin: DeployedOrigin,
  ) {}

  /** The origin's backup repository. Throws if it has none. */
  repository(): string {
    const { id, name, host } = this.origin;
    const backup = BACKUP.among(host.parts).find((each) => each.name === name);
    if (!backup) throw new Error(`${id} has no repository. Give it the prop backup, and deploy.`);
    return backup.repository;
  }

  /** Calls a function of commands.sh, shows its messages as they come, and returns its output. */
  async call([command = '', ...args]: readonly string[], failure: string, options: RunOptions = {}): Promise<string> {
    const { name, host } = this.origin;
    const account = ORIGIN.among(host.parts).find((each) => each.name === name)?.account ?? '';
    const script = [...SCRIPTS.map((path) => readFileSync(path, 'utf8')), '"$@"'].join('\n');
    const run = { ...options, args: [command, name, account, ...args], echo: 'stderr' } as const;
    const { status, stdout } = await this.stack.run(host, script, run);
    if (status !== 0) throw new Error(failure);
    return stdout;
  }
}
