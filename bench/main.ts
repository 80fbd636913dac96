import { build } from './build';
import { buildMemory } from './build/memory';
import { deploy } from './deploy';
import { labTiers } from './lab-tiers';
import { plan } from './plan';
import { publish } from './publish';
import { publishing } from './publishing';
import { sessions } from './sessions';
import { synth } from './synth';
import { crowd } from './traffic/crowd';
import { cacheHits } from './traffic/hits';
import { links } from './traffic/links';
import { nodeMemory } from './traffic/memory';
import { cacheMisses } from './traffic/misses';
import { hitsWithRules } from './traffic/rules';

/** Each prints its own figures. */
const BENCHMARKS: Readonly<Record<string, () => Promise<void>>> = {
  'cache-hits': cacheHits,
  rules: hitsWithRules,
  'cache-misses': cacheMisses,
  links,
  'node-memory': nodeMemory,
  crowd,
  publishing,
  publish,
  sessions,
  synth,
  plan,
  build,
  'build-memory': buildMemory,
  deploy,
  'lab-tiers': labTiers,
};

async function main(names: readonly string[]): Promise<void> {
  const known = Object.keys(BENCHMARKS);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`There is no benchmark ${unknown}. Use any of: ${known.join(', ')}.`);
  for (const name of names.length > 0 ? names : known) {
    console.log(`\n## ${name}\n`);
    await BENCHMARKS[name]?.();
  }
}

main(process.argv.slice(2)).catch((error: unknown) => {
  console.error(`error: ${error instanceof Error ? error.message : String(error)}`);
  process.exitCode = 1;
});
