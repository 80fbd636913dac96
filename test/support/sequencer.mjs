import sequencer from '@jest/test-sequencer';

/** The whole cluster takes longer than all other lab tests together, so those run beside it. */
const isLongest = ({ path }) => path.endsWith('cluster/cluster.lab.ts');

export default class extends sequencer.default {
  sort(tests) {
    return super.sort(tests).sort((a, b) => isLongest(b) - isLongest(a));
  }
}
