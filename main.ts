import { App } from 'cdktf';
import { LabStack } from './stacks/lab';
import { ProductionStack } from './stacks/production';

const STACKS = new Map([
  ['lab', LabStack],
  ['production', ProductionStack],
]);

const name = process.env.ASTRO_CLUSTER_STACK || 'lab';
const Stack = STACKS.get(name);
if (Stack) {
  const app = new App({ stackTraces: false });
  new Stack(app, name);
  app.synth();
} else {
  console.error(`ASTRO_CLUSTER_STACK is ${name}. Use one of: ${[...STACKS.keys()].join(', ')}.`);
  process.exitCode = 1;
}
