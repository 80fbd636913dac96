import type { Secret } from '../core/secret';
import type { HostFacts } from './host-props';

/** One thing on a host, such as a mount or a service, as plain data. docs/architecture.md tells how it is applied. */
export interface Part {
  /** Unique on the host, in lower-case letters, digits and hyphens. A part whose name is gone is removed. */
  readonly name: string;

  /** The local path of the shell script that has the hooks. `Driver.with` gives this, the libraries and the settings. */
  readonly driver: string;

  /** Local paths of scripts that are sourced before the driver. */
  readonly libraries?: readonly string[];

  /** Limits the part to some of the hosts that it was assigned to. */
  readonly only?: readonly HostFacts[];

  /** Names from the table in host/distributions.sh. */
  readonly software?: readonly string[];

  readonly files?: readonly HostFile[];

  /** What the driver reads with `setting NAME`. Each string is one line. */
  readonly settings?: Readonly<Record<string, string | number | boolean | readonly string[] | undefined>>;

  /** What the driver reads with `secret NAME`. */
  readonly secrets?: Readonly<Record<string, Secret>>;

  /** What the driver finds unpacked at `artifact NAME`. */
  readonly artifacts?: Readonly<Record<string, Artifact>>;

  /** What no other part on the host may have too, such as `port 4321` or `mount point /mnt/media`. */
  readonly claims?: readonly string[];

  /** What its service writes. That is kept when the part is removed. */
  readonly data?: PartData;

  /** Set where it takes steps together with parts on other hosts. */
  readonly party?: Party;
}

/** A part's place in a pool, whose steps workstation/pools.sh leads. */
export interface Party {
  readonly pool: string;

  /** A replica serves the site, and a member keeps its sessions. */
  readonly kind: 'replica' | 'member';

  /** Unique among the pool's of its kind. */
  readonly id: string;

  /** On the host: the program that takes a step. */
  readonly script: string;
}

export interface PartData {
  readonly folder: string;

  /** Set if the data follows the part to another host. Only a pool's replicas may then share the part's name. */
  readonly site?: SiteData;
}

export interface SiteData {
  /** What `renamedFrom` must say to keep the part's name. */
  readonly id: string;

  /** The units that stop for the last copy of a move. The first starts them all again. */
  readonly writers: readonly string[];

  /** The parts of other sites that this one replaces. Their removal is then not mistaken for a rename. */
  readonly replaces: readonly string[];
}

export interface HostFile {
  readonly path: string;
  readonly content: string;

  /** Appended to `content` on the host, with no line ending. */
  readonly secret?: Secret;

  /** Marks our own code. It travels in the bundle, so that a state has its digest and not a copy for each host. */
  readonly isProgram?: boolean;

  /** @default - '0644', or '0600' with a secret */
  readonly mode?: string;

  /** @default 'root:root' */
  readonly owner?: string;
}

/** A folder too large for a plan. It is uploaded only to hosts that lack it. */
export interface Artifact {
  /**
   * Lower-case letters, digits, dots and hyphens, and the same on every machine. `pack` may change it: cdktf renders a
   * stack for the last time after the bundle is written.
   */
  readonly id: string;

  /** Returns the local path of a `.tar.gz`. Called only when a valid stack is written out. */
  pack(): string;

  /**
   * The artifacts that this one depends on, which the tarball lists in its file `needs`. They are unpacked beside it,
   * and stay while something links to them. Their ids are in no plan, and so may be digests of their contents.
   */
  needs?(): readonly Artifact[];

  /** The Git commit that it was built from. This is not in the plan, so a new commit alone redeploys nothing. */
  commit?(): string | undefined;
}
