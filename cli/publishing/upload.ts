// Sends a host what it lacks of a build. constructs/origin/publishing/host/uploads.sh is the other end.
import { createHash } from 'node:crypto';
import { createReadStream, mkdirSync, mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { create, list } from 'tar';
import type { Tarball } from '../../builder';
import { withProgress } from '../terminal/progress';
import { size } from '../terminal/text';
import { type HostSteps, tell } from './host-steps';

const PIECE_BYTES = 2 * 1024 ** 2;

export interface Upload extends Tarball {
  readonly needs: readonly Tarball[];
}

/** The artifact that has each file, by the file's SHA-256, two spaces and its path. */
type Donors = ReadonlyMap<string, string>;

/** The caller has taken the turn on each host. */
export async function upload(hosts: readonly HostSteps[], build: Upload): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'astro-cluster-upload-'));
  try {
    const plans = await Promise.all(hosts.map((host, at) => lackedBy(host, build, join(folder, String(at)))));
    const totals = plans.map((tarballs) => tarballs.reduce((sum, { path }) => sum + statSync(path).size, 0));
    const total = totals.reduce((a, b) => a + b, 0);
    let sent = 0;
    await withProgress(`Uploading ${size(total)}`, async (progress) => {
      const onPiece = (bytes: number): void => progress(`Uploading: ${size((sent += bytes))} of ${size(total)}`);
      await Promise.all(hosts.map((host, at) => send(host, plans[at] ?? [], onPiece)));
    });
    hosts.forEach(({ name }, at) => tell(`${name}: ${totals[at] ? `uploaded ${size(totals[at])}` : 'has every file'}`));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

async function lackedBy(host: HostSteps, build: Upload, folder: string): Promise<Tarball[]> {
  const rows = await host.rows(['inventory'], ' ');
  const idsOf = (kind: string): string[] => rows.flatMap(([its, id = '']) => (its === kind ? id : []));
  const [present, wanted] = [new Set(idsOf('has')), [...build.needs, build]];
  const lacking = wanted.filter(({ id }) => !present.has(id));
  if (lacking.length === 0) return [];

  // The artifacts that are being replaced have most of the new ones' files, which then need not be sent.
  const replaced = idsOf('base').filter((id) => present.has(id) && !wanted.some((each) => each.id === id));
  const donors = new Map<string, string>();
  for (const id of replaced.filter((each) => !each.startsWith('node-')))
    for (const file of (await host.take(['digests', id])).split('\0')) donors.set(file, id);
  const tarballs: Tarball[] = [];
  for (const { id, path } of lacking)
    tarballs.push({ id, path: await withoutKeptFiles(path, donors, join(folder, id)) });
  return tarballs;
}

/** Repacks a tarball without the files that the host has, and returns its path. `.kept/DONOR` lists those files. */
export async function withoutKeptFiles(tarball: string, donors: Donors, folder: string): Promise<string> {
  const kept = donors.size > 0 ? await keptFiles(tarball, donors) : new Map<string, string>();
  if (kept.size === 0) return tarball;
  mkdirSync(join(folder, '.kept'), { recursive: true });
  for (const donor of new Set(kept.values())) {
    const paths = [...kept].flatMap(([path, its]) => (its === donor ? `${path}\0` : []));
    writeFileSync(join(folder, '.kept', donor), paths.join(''));
  }
  const file = join(folder, 'rest.tar.gz');
  const filter = (path: string): boolean => !kept.has(path);
  // Not the asynchronous form, which can hang for good while it copies from another archive.
  const options = { file, cwd: folder, gzip: { level: 3 }, portable: true, strict: true, filter, sync: true } as const;
  create(options, [`@${tarball}`, '.kept']);
  return file;
}

async function keptFiles(file: string, donors: Donors): Promise<Map<string, string>> {
  const [kept, linked] = [new Map<string, string>(), new Set<string>()];
  await list({
    file,
    strict: true,
    onReadEntry: (entry) => {
      if (entry.type === 'Link') linked.add(`./${entry.linkpath?.replace(/^\.\//, '')}`);
      // Executables are always sent, since a digest does not tell the mode of the host's copy.
      if (entry.type !== 'File' || (entry.mode ?? 0) & 0o111) return;
      const hash = createHash('sha256');
      entry.on('data', (piece) => hash.update(piece));
      entry.on('end', () => {
        const donor = donors.get(`${hash.digest('hex')}  ${entry.path}`);
        if (donor) kept.set(entry.path, donor);
      });
    },
  });
  for (const path of linked) kept.delete(path);
  return kept;
}

async function send(host: HostSteps, tarballs: readonly Tarball[], onPiece: (bytes: number) => void): Promise<void> {
  for (const { id, path } of tarballs) {
    for await (const payload of createReadStream(path, { highWaterMark: PIECE_BYTES }) as AsyncIterable<Buffer>) {
      await host.take(['append', payload.length], { payload });
      onPiece(payload.length);
    }
    await host.take(['unpack', id]);
  }
}
