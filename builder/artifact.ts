/** A tarball that hosts unpack. */
export interface Artifact {
  /** Lower-case letters, digits, dots and hyphens. The same contents have the same id on every machine. */
  readonly id: string;

  /** Returns the local path of a `.tar.gz`, and makes it if need be. */
  pack(): string;
}
