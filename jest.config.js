const common = {
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2022' } }] },
  roots: ['<rootDir>/test'],
};

const onLab = {
  ...common,
  globalSetup: '<rootDir>/test/support/lab-setup.ts',
  globalTeardown: '<rootDir>/test/support/lab-teardown.ts',
};

module.exports = {
  testTimeout: 60_000,
  // The tests wait much, so no core is left free for Jest itself.
  maxWorkers: '100%',
  testSequencer: '<rootDir>/test/support/sequencer.mjs',
  projects: [
    { ...common, displayName: 'local', testRegex: '\\.test\\.ts$' },
    { ...onLab, displayName: 'lab', testRegex: '\\.lab\\.ts$' },
    { ...onLab, displayName: 'drills', testRegex: '\\.drill\\.ts$' },
  ],
};
