#!/usr/bin/env node
/* eslint-disable @typescript-eslint/no-require-imports */
import { Command } from 'commander';

/** Only the one that is named is loaded, since all together take a second. */
const COMMANDS: Readonly<Record<string, () => Command>> = {
  init: () => (require('./init') as typeof import('./init')).initCommand(),
  check: () => (require('./check') as typeof import('./check')).checkCommand(),
  plan: () => (require('./plan') as typeof import('./plan')).planCommand(),
  deploy: () => (require('./deploy') as typeof import('./deploy')).deployCommand(),
  apply: () => (require('./apply') as typeof import('./apply')).applyCommand(),
  destroy: () => (require('./destroy') as typeof import('./destroy')).destroyCommand(),
  adopt: () => (require('./adopt') as typeof import('./adopt')).adoptCommand(),
  data: () => (require('./data') as typeof import('./data')).dataCommand(),
  status: () => (require('./status') as typeof import('./status')).statusCommand(),
  doctor: () => (require('./doctor') as typeof import('./doctor')).doctorCommand(),
  explain: () => (require('./explain') as typeof import('./explain')).explainCommand(),
  warm: () => (require('./warm') as typeof import('./warm')).warmCommand(),
  purge: () => (require('./purge') as typeof import('./purge')).purgeCommand(),
  renew: () => (require('./renew') as typeof import('./renew')).renewCommand(),
  maintenance: () => (require('./maintenance') as typeof import('./maintenance')).maintenanceCommand(),
  drain: () => (require('./drain') as typeof import('./drain')).drainCommand(),
  undrain: () => (require('./drain') as typeof import('./drain')).undrainCommand(),
  drift: () => (require('./drift') as typeof import('./drift')).driftCommand(),
  'import-fstab': () => (require('./import-fstab') as typeof import('./import-fstab')).importFstabCommand(),
  preview: () => (require('./preview') as typeof import('./preview')).previewCommand(),
  handover: () => (require('./handover') as typeof import('./handover')).handoverCommand(),
  publish: () => (require('./publish') as typeof import('./publish')).publishCommand(),
  previews: () => (require('./previews') as typeof import('./previews')).previewsCommand(),
  releases: () => (require('./releases') as typeof import('./releases')).releasesCommand(),
  logs: () => (require('./logs') as typeof import('./logs')).logsCommand(),
  rollback: () => (require('./rollback') as typeof import('./rollback')).rollbackCommand(),
  backup: () => (require('./backup') as typeof import('./backup')).backupCommand(),
  restore: () => (require('./restore') as typeof import('./restore')).restoreCommand(),
  ci: () => (require('./ci') as typeof import('./ci')).ciCommand(),
};

const program = new Command('astro-cluster').description('Operate a cluster that cdktf-astro-cluster deployed.');
const all = Object.entries(COMMANDS);
const named = all.filter(([name]) => name === process.argv[2]);
for (const [, load] of named.length > 0 ? named : all) program.addCommand(load());

program.parseAsync().catch((error: unknown) => {
  console.error(`error: ${error instanceof Error ? error.message : String(error)}`);
  process.exitCode = 1;
});
