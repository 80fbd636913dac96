import { writeFileSync } from 'node:fs';

/** What synth learns of a build: `BuildReport` in artifacts/astro-build.ts. It is on disk after each change. */
export class Report {
  facts = { islands: [], unchecked: [] };

  constructor(file) {
    this.file = file;
  }

  add(facts) {
    writeFileSync(this.file, JSON.stringify(Object.assign(this.facts, facts)));
  }

  /** Ends the build, for a reason that synth acts on or shows. */
  stop(facts) {
    this.add(facts);
    throw new Error(Object.values(facts).join(' '));
  }
}
