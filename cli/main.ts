#!/usr/bin/env node
import { Command } from 'commander';
import { driftCommand } from './drift';

const program = new Command('astro-cluster').description('Operate a cluster that cdktf-astro-cluster deployed.');

program.addCommand(driftCommand());

program.parseAsync().catch((error: unknown) => {
  console.error(`error: ${error instanceof Error ? error.message : String(error)}`);
  process.exitCode = 1;
});
