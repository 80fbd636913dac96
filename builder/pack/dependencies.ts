import {
  cpSync,
  existsSync,
  mkdirSync,
  readlinkSync,
  realpathSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import type { Artifact } from '../artifact';
import { digestFile, digestOf, filesUnder, isWithin, readNote } from '../workstation/files';
import { type Manifest, readManifest } from '../project/manifest';
import { archive } from './archive';
import { isForOtherMachines } from './native-code';
import { cachedArtifact, idFrom } from '../workstation/cache';
import type { Checkout } from '../install/checkout';
import { findPackage, realPackage } from '../install/node-modules';
import { type Architecture, localArchitecture } from '../install/runtime';
import { npmPackages } from '../install/tools';

/** In the artifact: the `node_modules` that a release links to. Keep in step with assemble-release.sh. */
const ENTRY = '.release/node_modules';
/** A server needs none of these, and they are large. */
const OTHER_PLATFORMS = /^(@astrojs\/(vercel|netlify|cloudflare|check)|wrangler)$/;
/** Packages of Astro's whose install scripts only check for a binary that the manager has fetched. */
const WORK_WITHOUT_SCRIPTS = /^(esbuild|sharp|fsevents)$/;

/**
 * The packages that a server may load: those that its code imports, the project's `dependencies`, and all that these
 * need. They are taken from the build's install, in their places, so every manager's layout works alike.
 */
export class Dependencies {
  /** By the real paths of their folders. */
  private readonly packages = new Map<string, Manifest>();
  private readonly links = new Set<string>();
  private readonly isForeign: boolean;

  constructor(
    private readonly checkout: Checkout,
    private readonly imported: readonly string[],
    private readonly architecture: Architecture,
  ) {
    const { folder, tree, project } = checkout;
    this.isForeign = architecture !== localArchitecture();
    const { dependencies, optionalDependencies } = project.manifest;
    // Vite has bundled the linked packages, unless the server still imports them.
    const declared = Object.keys({ ...dependencies, ...optionalDependencies }).filter(
      (name) => !OTHER_PLATFORMS.test(name) && isInstalled(realPackage(name, folder, tree) ?? ''),
    );
    for (const name of ['astro', ...imported, ...declared]) this.add(name, folder);
  }

  /** The packages whose install scripts have compiled or fetched programs for this machine, and none for the host. */
  get builtForOtherMachines(): string[] {
    if (!this.isForeign) return [];
    return [...this.packages].flatMap(([folder, { name = '', scripts = {} }]) => {
      const hasScript = ['preinstall', 'install', 'postinstall'].some((hook) => scripts[hook]);
      if (WORK_WITHOUT_SCRIPTS.test(name) || !(hasScript || existsSync(join(folder, 'binding.gyp')))) return [];
      const files = filesUnder(folder, 'node_modules').map((file) => join(folder, file));
      return isForOtherMachines(files, this.architecture) ? name : [];
    });
  }

  /** The native packages that the server imports, whose install scripts the manager has skipped, as npm 12 and pnpm do. */
  get notCompiled(): string[] {
    const imported = [...this.packages.values()].filter(({ name = '' }) => this.imported.includes(name));
    const used = [...this.imported, ...imported.flatMap(({ peerDependencies = {} }) => Object.keys(peerDependencies))];
    return [...this.packages].flatMap(([folder, { name = '', optionalDependencies }]) => {
      // Optional dependencies are how a package brings its binaries ready-made.
      if (!used.includes(name) || optionalDependencies || !existsSync(join(folder, 'binding.gyp'))) return [];
      return filesUnder(folder, 'node_modules').some((file) => file.endsWith('.node')) ? [] : name;
    });
  }

  /** Pack the result while the checkout is still locked, since it reads the files from there. */
  artifact(): Artifact {
    const { tree } = this.checkout;
    const links = [...this.links, ...this.linkEntries()].sort().map((link) => relative(tree, link));
    const folders = [...this.packages.keys()].sort().map((folder) => relative(tree, folder));
    const id = idFrom('dependencies', [
      links.map((link) => [link, readlinkSync(join(tree, link))]),
      this.digests(folders),
    ]);
    return cachedArtifact(id, (workFolder) => {
      const files = folders.flatMap((folder) => this.filesOf(folder));
      return archive(tree, [...new Set([...files, ...links])], workFolder);
    });
  }

  private add(name: string, from: string): boolean {
    const { tree } = this.checkout;
    const link = findPackage(name, from, tree);
    if (!link) return false;
    const folder = realpathSync(link);
    if (!isWithin(tree, folder))
      throw new Error(`${name} is installed outside the project, in ${folder}, so it cannot be shipped.`);
    const manifest = this.packages.get(folder) ?? readManifest(folder) ?? {};
    if (!this.fits(manifest)) return false;
    if (link !== folder) this.addLink(link);
    if (this.packages.has(folder)) return true;

    this.packages.set(folder, manifest);
    const { dependencies, peerDependencies, optionalDependencies = {} } = manifest;
    for (const next of Object.keys({ ...dependencies, ...peerDependencies })) this.add(next, folder);
    // Prisma generates its client beside the packages.
    if (manifest.name === '@prisma/client') this.add('.prisma/client', folder);
    const absent = Object.entries(optionalDependencies).filter(([next]) => !this.add(next, folder));
    if (this.isForeign)
      this.addBinaries(
        folder,
        absent.filter(([next]) => next.includes(this.architecture) && next.includes('linux')),
      );
    return true;
  }

  /** Records a symlink and each further link on the way to its target, since Bun and Yarn can chain links. */
  private addLink(link: string): void {
    const place = join(realpathSync(dirname(link)), relative(dirname(link), link));
    if (realpathSync(place) === place) return;
    this.links.add(place);
    this.addLink(resolve(dirname(place), readlinkSync(place)));
  }

  /** Packages such as sharp have an optional dependency for each platform, and only this machine's was installed. */
  private addBinaries(folder: string, absent: readonly [string, string][]): void {
    if (absent.length === 0) return;
    const flags = [
      '--ignore-scripts',
      '--legacy-peer-deps',
      '--os=linux',
      `--cpu=${this.architecture}`,
      '--libc=glibc',
    ];
    const title = `${this.packages.get(folder)?.name} for ${this.architecture}`;
    const fetched = npmPackages(title, { optionalDependencies: Object.fromEntries(absent) }, flags);
    if (existsSync(fetched))
      cpSync(fetched, join(folder, 'node_modules'), { recursive: true, verbatimSymlinks: true, force: false });
    for (const [name] of absent) this.add(name, folder);
  }

  private fits({ os, cpu, libc }: Manifest): boolean {
    const allows = (given: readonly string[] | string | undefined, value: string): boolean => {
      const list = [given ?? []].flat();
      return (
        list.includes(value) ||
        list.includes('any') ||
        list.every((entry) => entry.startsWith('!') && entry !== `!${value}`)
      );
    };
    return allows(os, 'linux') && allows(cpu, this.architecture) && allows(libc, 'glibc');
  }

  /** Links to each package that the project's folder can import, to those that bundled packages import, and to their commands. */
  private linkEntries(): string[] {
    const { tree, folder } = this.checkout;
    const targets = new Map<string, string>();
    for (const [real, { name = '' }] of this.packages)
      if (this.imported.includes(name) || name === 'sharp') targets.set(name, real);
    for (const name of [
      ...this.imported,
      ...Object.keys(this.checkout.project.manifest.dependencies ?? {}),
      ...[...this.packages.values()].map(({ name = '' }) => name),
    ]) {
      const real = name && realPackage(name, folder, tree);
      if (real && this.packages.has(real)) targets.set(name, real);
    }
    rmSync(join(tree, ENTRY), { recursive: true, force: true });
    const commands = new Map([...targets.values()].flatMap((real) => this.commandsOf(real)));
    return [...targets, ...commands].map(([name, real]) => {
      const link = join(tree, ENTRY, name);
      mkdirSync(dirname(link), { recursive: true });
      symlinkSync(relative(dirname(link), real), link);
      return link;
    });
  }

  private commandsOf(folder: string): [link: string, file: string][] {
    const { name = '', bin = {} } = this.packages.get(folder) ?? {};
    return Object.entries(typeof bin === 'string' ? { [name]: bin } : bin)
      .map(([command, file]): [string, string] => [`.bin/${basename(command)}`, join(folder, file)])
      .filter(([, file]) => isWithin(folder, file) && statSync(file, { throwIfNoEntry: false })?.isFile());
  }

  /** An installed package stays as it is for as long as the checkout does, so it is read once. */
  private digests(folders: readonly string[]): string[] {
    const { home, tree } = this.checkout;
    const note = join(home, 'packages.json');
    const known = readNote<Record<string, string>>(note) ?? {};
    const digest = (folder: string): string =>
      digestOf(this.filesOf(folder).map((file) => [file, digestFile(join(tree, file))]));
    const isGenerated = (folder: string): boolean => !isInstalled(`/${folder}`) || folder.includes('prisma');
    const digests = folders.map((folder) =>
      isGenerated(folder) ? digest(folder) : (known[folder] ??= digest(folder)),
    );
    writeFileSync(note, JSON.stringify(known));
    return digests;
  }

  private filesOf(folder: string): string[] {
    const { tree, folder: site } = this.checkout;
    // A linked package may be the root of the workspace, with the site inside it.
    const isOwn = (file: string): boolean =>
      isInstalled(`/${folder}`) ||
      !(isWithin(site, join(tree, file)) || /(^|\/)(\.git\/|\.release\/|\.npmrc$|\.env(\.|$)|\.yarn)/.test(file));
    return filesUnder(join(tree, folder), 'node_modules')
      .map((file) => join(folder, file))
      .filter(isOwn);
  }
}

function isInstalled(folder: string): boolean {
  return folder.includes('/node_modules/');
}
