import { Api } from './api';
import { type Forge, noPlan, UPLOADED_PLAN, variable } from './forge';

interface MergeRequest {
  readonly iid: number;
  readonly state: string;
  readonly source_project_id: number | null;
}

interface Pipeline {
  readonly id: number;
  readonly source: string;
}

interface Job {
  readonly id: number;
  readonly name: string;
  readonly artifacts_file?: object;
}

export class GitLab implements Forge {
  private readonly project = variable('CI_PROJECT_ID');
  private readonly api = new Api(`${variable('CI_API_V4_URL')}/projects/${this.project}`, variable('GITLAB_TOKEN'));

  async comment(body: string): Promise<void> {
    await this.api.post(`/merge_requests/${variable('CI_MERGE_REQUEST_IID')}/notes`, { body });
  }

  async comments(): Promise<string[]> {
    const path = `/merge_requests/${variable('CI_MERGE_REQUEST_IID')}/notes?per_page=100&sort=asc`;
    return (await this.api.get<{ body: string }[]>(path)).map(({ body }) => body);
  }

  async fetchPlan(file: string): Promise<void> {
    const { id } = await this.planJobOf(await this.mergedRequest());
    await this.api.download(`/jobs/${id}/artifacts/${UPLOADED_PLAN}`, file);
  }

  private async mergedRequest(): Promise<MergeRequest> {
    const all = await this.api.get<MergeRequest[]>(`/repository/commits/${variable('CI_COMMIT_SHA')}/merge_requests`);
    const merged = all.find(({ state }) => state === 'merged');
    if (!merged) throw noPlan('this commit is from no merged request');
    return merged;
  }

  private async planJobOf({ iid, source_project_id }: MergeRequest): Promise<Job> {
    // Anybody can have a fork upload an artifact, and a maintainer may run a fork's pipeline in this project.
    const last = String(source_project_id) === this.project ? await this.lastPipelineOf(iid) : undefined;
    const jobs = last ? await this.api.get<Job[]>(`/pipelines/${last.id}/jobs?scope=success&per_page=100`) : [];
    const job = jobs.find(({ name }) => name === 'plan');
    if (!job) throw noPlan(`the last commit of !${iid} was not planned in this project`);
    if (!job.artifacts_file) throw noPlan(`the plan of !${iid} has expired`);
    return job;
  }

  /** The list has the request's own pipelines first, newest first, and then those of its branch, which do not plan. */
  private async lastPipelineOf(iid: number): Promise<Pipeline | undefined> {
    const all = await this.api.get<Pipeline[]>(`/merge_requests/${iid}/pipelines`);
    return all.find(({ source }) => source === 'merge_request_event');
  }
}
