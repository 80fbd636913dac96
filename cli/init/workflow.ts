import { readFileSync } from 'node:fs';
import { join, relative } from 'node:path';

const PATHS = { github: '.github/workflows/astro-cluster.yml', gitlab: '.gitlab-ci.yml' } as const;

/** These differ from `PATHS`, since a site may share a repository with the cluster's app, or have its own pipeline. */
const SITE_PATHS = { github: '.github/workflows/publish.yml', gitlab: '.gitlab/publish.yml' } as const;

export type ForgeName = keyof typeof PATHS;
export const FORGES = Object.keys(PATHS);

export function workflowFile(forge: ForgeName, repository: string, folder: string): { path: string; text: string } {
  return { path: join(repository, PATHS[forge]), text: filledIn(forge, repository, folder) };
}

/** `command` is where the workflow expects this package's tarball. */
export function siteWorkflowFile(
  forge: ForgeName,
  repository: string,
  folder: string,
  buildSecrets: readonly string[],
): { path: string; text: string; command: string } {
  const text = filledIn(`site-${forge}`, repository, folder).replace(
    /^( *)# BUILD_SECRET: .*\n/gm,
    (line, indent: string) =>
      buildSecrets.length > 0
        ? buildSecrets.map((name) => `${indent}${line.trim().slice(2).replaceAll('BUILD_SECRET', name)}\n`).join('')
        : line,
  );
  return {
    path: join(repository, SITE_PATHS[forge]),
    text,
    command: join(repository, `.${forge}`, 'astro-cluster.tgz'),
  };
}

function filledIn(name: string, repository: string, folder: string): string {
  const template = readFileSync(join(__dirname, '..', 'ci', 'workflows', `${name}.yml`), 'utf8');
  const place = JSON.stringify(relative(repository, folder) || '.');
  return template.replace(/^# Copy to \S+ /, '# ').replace(/'\.'(?= # the folder)/, () => place);
}
