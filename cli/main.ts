#!/usr/bin/env node
import { Command } from 'commander';
import { drainCommand, undrainCommand } from './drain';
import { driftCommand } from './drift';
import { importFstabCommand } from './import-fstab';
import { previewCommand } from './preview';
import { rollbackCommand } from './rollback';

const program = new Command('astro-cluster').description('Operate a cluster that cdktf-astro-cluster deployed.');

program.addCommand(drainCommand());
program.addCommand(undrainCommand());
program.addCommand(driftCommand());
program.addCommand(importFstabCommand());
program.addCommand(previewCommand());
program.addCommand(rollbackCommand());

program.parseAsync().catch((error: unknown) => {
  console.error(`error: ${error instanceof Error ? error.message : String(error)}`);
  process.exitCode = 1;
});
