#!/usr/bin/env node
import { Command } from 'commander';
import { applyCommand } from './apply';
import { checkCommand } from './check';
import { ciCommand } from './ci';
import { doctorCommand } from './doctor';
import { drainCommand, undrainCommand } from './drain';
import { driftCommand } from './drift';
import { explainCommand } from './explain';
import { importFstabCommand } from './import-fstab';
import { initCommand } from './init';
import { maintenanceCommand } from './maintenance';
import { planCommand } from './plan';
import { previewCommand } from './preview';
import { purgeCommand } from './purge';
import { rollbackCommand } from './rollback';
import { statusCommand } from './status';
import { warmCommand } from './warm';

const program = new Command('astro-cluster').description('Operate a cluster that cdktf-astro-cluster deployed.');

program.addCommand(initCommand());
program.addCommand(checkCommand());
program.addCommand(statusCommand());
program.addCommand(doctorCommand());
program.addCommand(explainCommand());
program.addCommand(warmCommand());
program.addCommand(purgeCommand());
program.addCommand(maintenanceCommand());
program.addCommand(drainCommand());
program.addCommand(undrainCommand());
program.addCommand(driftCommand());
program.addCommand(importFstabCommand());
program.addCommand(previewCommand());
program.addCommand(rollbackCommand());
program.addCommand(planCommand());
program.addCommand(applyCommand());
program.addCommand(ciCommand());

program.parseAsync().catch((error: unknown) => {
  console.error(`error: ${error instanceof Error ? error.message : String(error)}`);
  process.exitCode = 1;
});
