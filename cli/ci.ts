import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import type { Forge } from './ci/forge';
import { GitHub } from './ci/github';
import { GitLab } from './ci/gitlab';

export function ciCommand(): Command {
  const ci = new Command('ci').description('steps of the workflows for GitHub Actions and GitLab CI');
  ci.command('comment')
    .description("add a comment to the job's pull request")
    .argument('<file>', 'Markdown, as from plan --summary')
    .option('--once', 'unless it has that comment already')
    .action(async (file: string, { once }: { once?: boolean }) => {
      const [forge, text] = [currentForge(), readFileSync(file, 'utf8')];
      if (!once || !(await forge.comments()).some((each) => each.trim() === text.trim())) await forge.comment(text);
    });
  ci.command('fetch-plan')
    .description('download the plan of the pull request that was just merged')
    .argument('<file>', 'where to save it')
    .action((file: string) => currentForge().fetchPlan(file));
  return ci;
}

function currentForge(): Forge {
  if (process.env.GITHUB_ACTIONS) return new GitHub();
  if (process.env.GITLAB_CI) return new GitLab();
  throw new Error('this runs only in a job of GitHub Actions or GitLab CI.');
}
