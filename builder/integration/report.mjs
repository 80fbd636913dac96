import { existsSync, readFileSync, writeFileSync } from 'node:fs';

/** What synth learns of a build: `BuildReport` in astro/astro-build.ts. It is on disk after each change. */
export class Report {
  constructor(file) {
    this.file = file;
    // A script may start Astro more than once, as for `astro check`.
    this.facts = existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : { islands: [] };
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
