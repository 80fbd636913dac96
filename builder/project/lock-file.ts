// A workspace has one lock file for all its packages. Only what it pins for the site's should make a new release.
import { posix } from 'node:path';
import { load, loadAll } from 'js-yaml';
import { digestOf } from '../workstation/files';
import { type Manifest, rangesOf } from './manifest';
import type { ManagerName } from './package-manager';

/** One package of a lock file. */
interface Pin {
  readonly key: string;

  /** What it is, without where the manager has put it. */
  readonly identity: unknown;
  readonly dependencies: () => Pin[];
}

/** Gives the direct dependencies of the member in a folder, which is `.` for the root. */
type Lock = (folder: string, manifest: Manifest) => Pin[];
type Entry = Manifest & Readonly<Partial<Record<'resolved' | 'resolution' | 'integrity' | 'checksum', unknown>>>;
type Entries<T = Entry> = Readonly<Record<string, T | undefined>>;

const READERS: Readonly<Record<ManagerName, (text: string) => Lock>> = { npm, pnpm, yarn, bun };

/** The digest of all that these members need, or undefined for a lock file that cannot be followed. */
export function digestPins(
  manager: ManagerName,
  text: string,
  members: readonly (readonly [folder: string, manifest: Manifest])[],
): string | undefined {
  try {
    const lock = READERS[manager](text);
    const pending = members.map(([folder, manifest]): Pin => {
      return { key: `member ${folder}`, identity: folder, dependencies: () => lock(folder, manifest) };
    });
    const facts = new Map<string, string>();
    for (const { key, identity, dependencies } of pending) {
      if (facts.has(key)) continue;
      const next = dependencies();
      facts.set(key, JSON.stringify([identity, next.map((pin) => pin.identity)]));
      pending.push(...next);
    }
    return digestOf([...new Set(facts.values())].sort());
  } catch {
    return undefined;
  }
}

function npm(text: string): Lock {
  const { packages } = JSON.parse(text) as { packages: Entries };
  const below = (from: string, entry: Manifest): Pin[] => namesIn(entry).flatMap((name) => find(name, from));
  const find = (name: string, from: string): Pin[] => {
    const key = posix.join(from, 'node_modules', name);
    const entry = packages[key];
    if (!entry) return from === '.' ? [] : find(name, posix.dirname(from));
    return [{ key, identity: [name, ...identityOf(entry)], dependencies: () => below(key, entry) }];
  };
  return below;
}

function bun(text: string): Lock {
  // JSON with a comma after the last item is YAML.
  const { packages } = load(text) as { packages: Entries<readonly unknown[]> };
  const below = (from: string, entry: Manifest): Pin[] => namesIn(entry).flatMap((name) => find(name, from));
  const find = (name: string, from: string): Pin[] => {
    const key = posix.join(from, name);
    const fields = packages[key];
    if (!fields) return from === '' ? [] : find(name, from.replace(/(^|\/)(@[^/]+\/)?[^/]*$/, ''));
    const entry = (fields.find((field) => typeof field === 'object') ?? {}) as Manifest;
    return [{ key, identity: [fields[0], fields[3]], dependencies: () => below(key, entry) }];
  };
  return (folder, manifest) => below(folder === '.' ? '' : (manifest.name ?? ''), manifest);
}

function pnpm(text: string): Lock {
  // From pnpm 11 on, a document before it may pin pnpm itself.
  const lock = loadAll(text).at(-1) as { importers: Entries; packages: Entries; snapshots?: Entries };
  const { importers, packages, snapshots = packages } = lock;
  const below = (entry: Manifest | undefined): Pin[] => {
    if (!entry) throw new Error('not locked');
    return Object.entries<string | { version: string }>(rangesOf(entry)).flatMap(([name, given]) => {
      const version = typeof given === 'string' ? given : given.version;
      if (version.startsWith('link:')) return [];
      const key = [`${name}@${version}`, `/${name}@${version}`].find((each) => each in snapshots) ?? version;
      const { resolution } = packages[key] ?? packages[key.replace(/\(.*/, '')] ?? {};
      return { key, identity: [key, resolution], dependencies: () => below(snapshots[key]) };
    });
  };
  return (folder) => below(importers[folder]);
}

function yarn(text: string): Lock {
  // Yarn 1's format lacks only the colons, and quotes each of a key's ranges.
  const yaml = /^__metadata:/m.test(text)
    ? text
    : text
        .replace(/^(?!#)(\S.*):\r?$/gm, (_, key: string) => `"${key.replaceAll('"', '')}":`)
        .replace(/^( +\S+) /gm, '$1: ');
  const pins = new Map<string, Pin>();
  for (const [key, entry] of Object.entries(load(yaml) as Record<string, Entry>)) {
    const dependencies = (): Pin[] => (key.includes('@workspace:') ? [] : below(entry));
    for (const range of key.split(', ')) pins.set(range, { key, identity: identityOf(entry), dependencies });
  }
  // A range that `resolutions` or a catalog has replaced may stand for any version.
  const below = (entry: Manifest): Pin[] =>
    Object.entries(rangesOf(entry)).flatMap(
      ([name, range]) =>
        pins.get(`${name}@${range}`) ??
        pins.get(`${name}@npm:${range}`) ??
        [...pins].flatMap(([key, pin]) => (key.startsWith(`${name}@`) ? pin : [])),
    );
  return (_, manifest) => below(manifest);
}

function namesIn(entry: Manifest): string[] {
  return Object.keys({ ...entry.peerDependencies, ...rangesOf(entry) });
}

function identityOf({ version, resolved, resolution, integrity, checksum }: Entry): unknown[] {
  return [version, resolution, integrity ?? checksum ?? resolved];
}
