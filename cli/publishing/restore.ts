// For `drift`: finds the hosts that lack their origin's published release, and restores it from a host that has it.
import { closeSync, mkdtempSync, openSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Tarball } from '../../builder';
import { ORIGINS_FOLDER, PUBLISHING } from '../../constructs/internal';
import type { DeployedStack } from '../stack/deployed-stack';
import type { DeployedHost } from '../stack/state';
import { closing, tell } from './host-steps';
import { accessToReplicas, replicasOf } from './owner';
import { release } from './release';
import { answering, leaderOf, statusOf, takeInTurn } from './switch';

/** A folder with the tarballs of a published release: see `list_archives` in astro-releases.sh. */
interface Archive {
  readonly host: DeployedHost;
  readonly folder: string;
  readonly time: number;
  readonly listing: string;
}

export interface LostRelease {
  readonly id: string;
  readonly name: string;

  /** The names of the hosts that lack the release. */
  readonly hosts: readonly string[];

  /** The release that was live when the loss was found. */
  readonly live?: string;

  /** The archives to restore from, the best first. */
  readonly archives: readonly Archive[];
}

const READ_MS = 60_000;

export async function findLostReleases(stack: DeployedStack): Promise<LostRelease[]> {
  const gates = stack.hosts.flatMap(({ role, parts }) => (role === 'origin' ? PUBLISHING.among(parts) : []));
  const lost: LostRelease[] = [];
  for (const name of new Set(gates.map(({ origin }) => origin))) lost.push(...(await findLost(stack, name)));
  return lost;
}

async function findLost(stack: DeployedStack, name: string): Promise<LostRelease[]> {
  const replicas = replicasOf(stack.hosts, name).filter(({ host }) => !host.behind);
  const { id, origins } = accessToReplicas(replicas);
  // Pass over silent hosts, which `drift` has reported already.
  const statuses = await closing(origins, () => answering(origins, () => undefined)).catch(() => []);
  if (statuses.length === 0) return [];
  const leader = leaderOf(statuses);
  const own = replicas
    .filter(({ host }) => !leader.current || host.name === leader.host.name)
    .map(({ host }) => ({ host, folder: `${ORIGINS_FOLDER}/${name}/archives` }));
  const onNodes = stack.hosts.flatMap((host) =>
    PUBLISHING.among(host.parts).flatMap(({ origin, archives: folder }) =>
      origin === name && folder ? { host, folder } : [],
    ),
  );
  const onOrigins = await archivesIn(stack, own);
  // A host with a release but no list of archives was rebuilt, and runs the app's build and not the published one.
  const isWhole = leader.current !== undefined && onOrigins.length > 0;
  const hosts = statuses.flatMap(({ host, current }) => (isWhole && current === leader.current ? [] : host.name));
  if (hosts.length === 0) return [];
  const found = [...onOrigins, ...(isWhole ? [] : await archivesIn(stack, onNodes))];
  const archives = found.filter((archive) => valuesOf(archive, 'artifact').length > 0);
  return archives.length > 0 ? [{ id, name, hosts, live: leader.current, archives }] : [];
}

/** The archives that these places have, the latest first. */
async function archivesIn(
  stack: DeployedStack,
  places: readonly Pick<Archive, 'host' | 'folder'>[],
): Promise<Archive[]> {
  const found = await Promise.all(
    places.map(async ({ host, folder }) => {
      const options = { args: [`${folder}/current`], timeoutMs: READ_MS };
      const { status, stdout: listing } = await stack.run(host, 'stat -c %Y "$1" && cat "$1"', options);
      return status === 0 ? { host, folder, listing, time: parseInt(listing) } : [];
    }),
  );
  return found.flat().sort((a, b) => b.time - a.time);
}

/** Returns the id of the restored release. */
export async function restoreRelease(stack: DeployedStack, { id, name, live, archives }: LostRelease): Promise<string> {
  const folder = mkdtempSync(join(tmpdir(), 'astro-cluster-restore-'));
  try {
    for (const archive of archives) {
      tell(`${archive.host.name}: fetching the published release of ${id}`);
      const [build, ...needs] = await download(stack, archive, folder);
      if (!build) continue;
      const replicas = replicasOf(stack.hosts, name);
      const { origins } = accessToReplicas(replicas.filter(({ host }) => !host.behind));
      const about = ['commit', 'publisher'].map((key) => valuesOf(archive, key)[0] ?? 'none');
      return await closing(origins, async () => {
        await takeInTurn(origins, 'turn');
        if (leaderOf(await Promise.all(origins.map(statusOf))).current !== live)
          throw new Error(`${id} has got another release meanwhile, which stays. Run astro-cluster drift again.`);
        return (await release(origins, { ...build, needs }, about, { isPool: replicas.length > 1 })).release;
      });
    }
    throw new Error(`no host has all of the published release of ${id}. Publish it again.`);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Returns the archive's tarballs, the build first, or none if any is missing. */
async function download(stack: DeployedStack, archive: Archive, folder: string): Promise<Tarball[]> {
  const tarballs = valuesOf(archive, 'artifact').map((id) => ({ id, path: join(folder, `${id}.tar.gz`) }));
  for (const { id, path } of tarballs) {
    const outputFile = openSync(path, 'w', 0o600);
    const { status } = await stack.run(archive.host, 'cat "$1"', {
      args: [`${archive.folder}/${id}.tar.gz`],
      outputFile,
    });
    closeSync(outputFile);
    if (status !== 0) return [];
  }
  return tarballs;
}

function valuesOf({ listing }: Archive, key: string): string[] {
  return listing.match(new RegExp(`(?<=^${key} )[\\w.+-]+$`, 'gm')) ?? [];
}
