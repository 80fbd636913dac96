// `npm run drills`: runs them side by side, each on hosts of its own. Names choose some; flags go to Jest instead.
import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { runProcess } from '../../cli/stack/process';
import { coreHosts, type HostName, paths, remove, type SpareName, stop } from '../../lab';
import setUp from '../support/lab-setup';
import tearDown from '../support/lab-teardown';
import { type Drill, DRILLS } from './list';
import { nextDrill } from './schedule';

const JEST = ['--runInBand', '--selectProjects', 'drills'];

const minutesSince = (start: number) => Number(((Date.now() - start) / 60_000).toFixed(1));
const isCore = (name: HostName) => coreHosts.some((host) => host.name === name);

/** An idle guest takes a fifth of a core. A core host keeps its disk, which tells the lab's release. */
const release = (names: readonly HostName[]) =>
  Promise.all(names.map((name) => (isCore(name) ? stop(name) : remove(name as SpareName))));

async function run({ name, hosts }: Drill) {
  const started = Date.now();
  console.log(`Starting ${name}`);
  if (hosts.includes('web-1') && !process.env.LAB_KEEP) rmSync(paths.terraformState, { force: true });
  const args = [...JEST, '--verbose', '--runTestsByPath', `test/${name}.drill.ts`];
  const { status, stdout, stderr } = await runProcess('jest', args, { env: { LAB_IS_SET_UP: '1' } });
  await release(hosts);
  console.log(`\n## ${name}\n\n${stdout}${stderr}`);
  return { name, passed: status === 0, minutes: minutesSince(started) };
}

async function runAll(drills: readonly Drill[]) {
  let waiting = drills;
  const running = new Map<Drill, Promise<unknown>>();
  const results: Awaited<ReturnType<typeof run>>[] = [];
  while (waiting.length + running.size > 0) {
    const drill = nextDrill(waiting, [...running.keys()]);
    if (!drill) {
      await Promise.race(running.values());
      continue;
    }
    waiting = waiting.filter((each) => each !== drill);
    running.set(
      drill,
      run(drill).then((result) => (results.push(result), running.delete(drill))),
    );
  }
  return results;
}

async function main(args: string[]) {
  if (args.some((arg) => arg.startsWith('-')))
    return spawnSync('jest', [...JEST, ...args], { stdio: 'inherit' }).status;
  const unknown = args.find((arg) => !DRILLS.some(({ name }) => name.includes(arg)));
  if (unknown !== undefined) throw new Error(`No drill is named like ${unknown}. See test/drills/list.ts.`);

  const started = Date.now();
  await setUp();
  try {
    const results = await runAll(
      DRILLS.filter(({ name }) => args.length === 0 || args.some((arg) => name.includes(arg))),
    );
    console.table(results);
    console.log(`${minutesSince(started)} minutes in all`);
    return results.every(({ passed }) => passed) ? 0 : 1;
  } finally {
    await tearDown();
  }
}

main(process.argv.slice(2)).then(
  (status) => (process.exitCode = status ?? 1),
  (error: Error) => {
    console.error(`error: ${error.message}`);
    process.exitCode = 1;
  },
);
