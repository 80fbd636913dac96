/** The lab, for tests, drills and benchmarks. */
export { cut, heal, reboot, type ReleaseOptions, remove, reset, ssh, start, stop } from './hosts';
export * from './inventory';
export { down, up } from './lifecycle';
export { commandInLab, runInLab } from './machine/network';
export { type HostStatus, type LabStatus, status } from './status';
export type { Command, RunOptions, RunResult } from './support/run';
