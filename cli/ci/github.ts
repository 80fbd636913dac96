import { copyFileSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { outputOf } from '../stack/process';
import { Api } from './api';
import { type Forge, noPlan, UPLOADED_PLAN, variable } from './forge';

interface PullRequest {
  readonly number: number;
  readonly merged_at: string | null;
  readonly head: { readonly sha: string };
}

interface Run {
  readonly id: number;
  readonly path: string;
  readonly head_repository: { readonly full_name: string } | null;
}

interface Artifact {
  readonly id: number;
  readonly expired: boolean;
}

export class GitHub implements Forge {
  private readonly repository = variable('GITHUB_REPOSITORY');
  private readonly api = new Api(`${variable('GITHUB_API_URL')}/repos/${this.repository}`, variable('GITHUB_TOKEN'));

  async comment(body: string): Promise<void> {
    await this.api.post(commentsPath(), { body });
  }

  async comments(): Promise<string[]> {
    return (await this.api.get<{ body: string }[]>(`${commentsPath()}?per_page=100`)).map(({ body }) => body);
  }

  async fetchPlan(file: string): Promise<void> {
    const { id } = await this.artifactOf(await this.mergedPullRequest());
    const folder = mkdtempSync(join(tmpdir(), 'astro-cluster-fetch-'));
    try {
      await this.api.download(`/actions/artifacts/${id}/zip`, join(folder, 'artifact.zip'));
      await outputOf('unzip', ['-q', 'artifact.zip', UPLOADED_PLAN], { cwd: folder });
      copyFileSync(join(folder, UPLOADED_PLAN), file);
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  }

  private async mergedPullRequest(): Promise<PullRequest> {
    const all = await this.api.get<PullRequest[]>(`/commits/${variable('GITHUB_SHA')}/pulls`);
    const merged = all.find(({ merged_at }) => merged_at !== null);
    if (!merged) throw noPlan('this commit is from no merged pull request');
    return merged;
  }

  private async artifactOf({ number, head }: PullRequest): Promise<Artifact> {
    const query = `event=pull_request&status=success&head_sha=${head.sha}&per_page=100`;
    const { workflow_runs: runs } = await this.api.get<{ workflow_runs: Run[] }>(`/actions/runs?${query}`);
    const workflow = variable('GITHUB_WORKFLOW_REF').slice(this.repository.length + 1);
    // Trust only runs from this repository, since anybody can upload an artifact from a fork.
    const own = runs
      .filter(({ head_repository }) => head_repository?.full_name === this.repository)
      .filter(({ path }) => path.split('@')[0] === workflow.split('@')[0])
      .sort((a, b) => b.id - a.id);
    // Try each run, newest first: one whose plan job was skipped, as for Dependabot, has no artifact.
    for (const run of own) {
      const { artifacts } = await this.api.get<{ artifacts: Artifact[] }>(
        `/actions/runs/${run.id}/artifacts?name=plan`,
      );
      const artifact = artifacts.find(({ expired }) => !expired);
      if (artifact) return artifact;
      if (artifacts.length > 0) throw noPlan(`the plan of #${number} has expired`);
    }
    throw noPlan(`the last commit of #${number} was not planned in this repository`);
  }
}

function commentsPath(): string {
  const number = /^refs\/pull\/(\d+)\//.exec(variable('GITHUB_REF'))?.[1];
  if (number === undefined) throw new Error('this job does not run for a pull request.');
  return `/issues/${number}/comments`;
}
