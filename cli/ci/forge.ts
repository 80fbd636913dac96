/** Where the code is reviewed, as the current CI job sees it. */
export interface Forge {
  /** Adds a comment to the pull request that the job runs for. */
  comment(markdown: string): Promise<void>;

  /** The texts of its first hundred comments. */
  comments(): Promise<string[]>;

  /** Saves the plan that was made for the pull request whose merge is the job's commit. */
  fetchPlan(file: string): Promise<void>;
}

/** The name under which the workflows upload a plan. */
export const UPLOADED_PLAN = 'plan.tgz';

export function noPlan(reason: string): Error {
  return new Error(`there is no plan to apply: ${reason}. Run the workflow by hand on the default branch.`);
}

export function variable(name: string): string {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set in this job. See docs/ci.md in cdktf-astro-cluster.`);
  return value;
}
