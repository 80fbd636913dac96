/** What there is to say about one line. */
export class Notes {
  /** Why the line cannot work. */
  readonly errors: string[] = [];
  /** What its owner should know, although it works. */
  readonly findings: string[] = [];
}
