import type { Platform } from './install/runtime';
import type { Platform as RulesPlatform } from './rules/rule';

/** No id, log or tarball shows its value. */
export interface BuildSecret {
  /** Not needed where an earlier build can be used. */
  readonly value: string | undefined;

  /** Changes when the value does. */
  readonly fingerprint: string;

  /** Where the value should come from, for the error if there is none. */
  readonly source: string;
}

export interface BuildOptions extends Platform {
  readonly environment?: Readonly<Record<string, string>>;
  readonly secrets?: Readonly<Record<string, BuildSecret>>;
  readonly islandKey?: BuildSecret;

  /** The names of the variables that the server will have. */
  readonly runtimeVariables?: readonly string[];

  /** The domains of the origin's sites. Without any, Astro accepts every name. */
  readonly domains?: readonly string[];
  readonly acceptDropped?: readonly string[];

  /** Whose rule files count, where the project does not say. */
  readonly platform?: RulesPlatform;

  /** Whether a site of this origin also has another project's origins, whose pages this one cannot invalidate. */
  readonly hasPeers?: boolean;

  /** Set for a preview: its name, which the build gets as its branch. */
  readonly preview?: string;

  /** Whether to build even where an earlier build had the same inputs. It is then named by its output. */
  readonly isFresh?: boolean;
}
