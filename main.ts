import { App } from 'cdktf';
import { LabStack } from './stacks/lab';
import { ProductionStack } from './stacks/production';

const STACKS = new Map([
  ['lab', LabStack],
  ['production', ProductionStack],
]);

const name = process.env.ASTRO_CLUSTER_STACK || 'lab';
try {
  const Stack = STACKS.get(name);
  if (!Stack) throw new Error(`ASTRO_CLUSTER_STACK is ${name}. Use one of: ${[...STACKS.keys()].join(', ')}.`);
  const app = new App({ stackTraces: false });
  new Stack(app, name);
  app.synth();
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
}
