const common = {
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2022' } }] },
  roots: ['<rootDir>/test'],
};

module.exports = {
  testTimeout: 60_000,
  projects: [
    { ...common, displayName: 'local', testRegex: '\\.test\\.ts$' },
    { ...common, displayName: 'lab', testRegex: '\\.lab\\.ts$' },
    { ...common, displayName: 'drills', testRegex: '\\.drill\\.ts$' },
  ],
};
