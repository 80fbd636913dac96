// Builds a site for `publish`, with the settings that its host gives.
import { resolve } from 'node:path';
import {
  build,
  type Build,
  type BuildSecret,
  commitOf,
  commitText,
  Project,
  ProjectFault,
  showProgressOnStandardError,
} from '../../builder';
import type { SiteDescription } from '../../constructs/internal';
import { type HostSteps, tell } from './host-steps';

export interface SiteBuildOptions {
  readonly project?: string;
  readonly preview?: string;
  readonly allowUncommitted?: boolean;
  readonly buildSecret?: readonly string[];
}

const NAMED_CHANGES = 10;

export async function buildSite(host: HostSteps, options: SiteBuildOptions): Promise<{ build: Build; commit: string }> {
  const { project: folder = '.', preview, buildSecret = [] } = options;
  const answer = await host.take([preview ? 'describe-previews' : 'describe']);
  const [, json = '', islandKey] = /^(.*)\n([^]+)?$/.exec(answer) ?? [];
  const site = JSON.parse(json) as SiteDescription;
  const project = readProject(folder, site);
  const commit = commitToPublish(project, options);

  showProgressOnStandardError();
  tell(`Building ${commit === 'none' ? folder : `commit ${shortCommit(commit)}`}`);
  const secrets = [...site.buildSecrets, ...buildSecret].map(
    (name) => [name, secretOf(process.env[name] || undefined, `The variable ${name}`)] as const,
  );
  const made = build(project, {
    ...site.options,
    ...(preview && { preview, domains: site.options.domains?.map((domain) => domain.replace('*', preview)) }),
    secrets: Object.fromEntries(secrets),
    islandKey: islandKey ? secretOf(islandKey, 'The island key') : undefined,
    isFresh: true,
  });
  tell(`Ready: ${made.summary}`);
  for (const warning of made.warnings) tell(`warning: ${warning}`);
  refuseUnsharedSessions(made, site);
  return { build: made, commit };
}

export function shortCommit(commit: string): string {
  return commit.replace(/^(\w{7})\w*/, '$1');
}

function readProject(folder: string, { selection }: SiteDescription): Project {
  try {
    return new Project(resolve(folder), selection);
  } catch (error) {
    throw error instanceof ProjectFault ? new Error(`${resolve(folder)} ${error.message}. ${error.remedy}`) : error;
  }
}

function commitToPublish(project: Project, { allowUncommitted }: SiteBuildOptions): string {
  const commit = commitOf(project);
  const { hash, changes } = commit;
  if (!allowUncommitted && (!hash || changes.length > 0)) {
    const more = changes.length > NAMED_CHANGES ? [`and ${changes.length - NAMED_CHANGES} more`] : [];
    const cause = hash ? 'these changes are not committed:' : `${project.folder} is in no git commit.`;
    const lines = [...changes.slice(0, NAMED_CHANGES), ...more].map((path) => `  ${path}`);
    throw new Error([cause, ...lines, 'Commit the site, or give --allow-uncommitted.'].join('\n'));
  }
  return commitText(commit) ?? 'none';
}

/** A fresh build is named by its output, so no fingerprint is needed. */
function secretOf(value: string | undefined, source: string): BuildSecret {
  return { value, source, fingerprint: '' };
}

function refuseUnsharedSessions({ sessionFiles, suppliesSessions }: Build, { sharesSessions }: SiteDescription): void {
  if (sharesSessions === undefined) return;
  if (sessionFiles !== undefined) {
    throw new Error(
      `the site runs on several hosts, and each would keep sessions of its own in ${sessionFiles}. ` +
        "Take the session's driver out of the project's config, or give it a shared one.",
    );
  }
  if (suppliesSessions && !sharesSessions) {
    throw new Error(
      'the site runs on two hosts, and its sessions need a store on three. ' +
        "Have the cluster's owner add a host, or give the project a shared session driver of its own.",
    );
  }
}
