// A pool as plain processes on loopback: replicas of the example site, and a session store with each member's own nginx.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { get, type IncomingMessage } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { makeLocalLink } from '../../cli/preview/local-link';
import type { LocalOrigin } from '../../cli/preview/local-origin';
import { findNginx } from '../../cli/preview/nginx-process';
import { freePort } from '../../cli/preview/port';
import { temporaryFolder } from '../../cli/preview/temporary-folder';
import { serialize } from '../../common/nginx/serialize';
import { LinkFolder } from '../../constructs/link/link';
import { linkOf } from '../../constructs/origin/layout';
import { ETCD_FLAGS } from '../../constructs/origin/sessions/member-parts';
import { GROUPS, memberProxyConfig } from '../../constructs/origin/sessions/proxy';
import { MEMBERS } from '../../constructs/origin/sessions/session-store';

export class LocalMember {
  readonly folder = temporaryFolder();
  private children: ChildProcess[] = [];

  constructor(
    readonly name: string,
    readonly address: string,
    private readonly all: readonly LocalMember[],
  ) {}

  start(): void {
    const { name, folder, all } = this;
    const [run, link] = [join(folder, 'run'), new LinkFolder(join(folder, 'link'))];
    rmSync(run, { recursive: true, force: true });
    mkdirSync(run);
    makeLocalLink(link, Object.values(GROUPS));
    const others = Object.fromEntries(all.flatMap((it) => (it === this ? [] : [[it.name, it.address]])));
    writeFileSync(
      join(folder, 'nginx.conf'),
      serialize(memberProxyConfig({ listen: [this.address], link, run, others })),
    );
    const membership = [
      `--name=${name}`,
      `--initial-advertise-peer-urls=unix://${name}:1`,
      `--initial-cluster=${all.map((it) => `${it.name}=unix://${it.name}:1`).join()}`,
    ];
    // On a host, both have one account.
    const user = process.getuid?.() === 0 ? ['-g', 'user root;'] : [];
    const options = { cwd: run, stdio: 'ignore', detached: true } as const;
    this.children = [
      spawn(findNginx(), ['-p', run, '-c', join(folder, 'nginx.conf'), ...user], options),
      spawn('etcd', [`--data-dir=${folder}/etcd`, ...ETCD_FLAGS, ...membership], options),
    ];
  }

  signal(signal: NodeJS.Signals): void {
    for (const { pid } of this.children) if (pid) process.kill(-pid, signal);
  }

  async kill(): Promise<void> {
    const ended = this.children.map((child) => once(child, 'exit'));
    this.signal('SIGKILL');
    this.children = [];
    await Promise.all(ended);
  }

  async remove(): Promise<void> {
    await this.kill();
    rmSync(this.folder, { recursive: true });
  }
}

export async function startStore(): Promise<LocalMember[]> {
  const members: LocalMember[] = [];
  for (const name of ['a', 'b', 'c']) members.push(new LocalMember(name, `127.0.0.1:${await freePort()}`, members));
  for (const member of members) member.start();
  return members;
}

/** Gives it what a deploy would, with the nearest member first. */
export function useStore(origin: LocalOrigin, members: readonly LocalMember[], lifetime?: number): void {
  makeLocalLink(linkOf(origin), [MEMBERS]);
  const settings = { members: members.map(({ name, address }) => ({ name, address })), lifetime };
  writeFileSync(join(origin.folder, 'sessions.json'), JSON.stringify(settings));
  chmodSync(join(origin.folder, 'sessions.json'), 0o644);
}

/** As replica.sh does. Resolves to where the sessions are then. */
export async function moveSessions({ operatorSocket: socketPath }: LocalOrigin, step: string): Promise<string> {
  const [response] = (await once(get({ socketPath, path: `/sessions/${step}` }), 'response')) as [IncomingMessage];
  const answer = await text(response);
  if (response.statusCode !== 200) throw new Error(answer);
  return answer;
}
