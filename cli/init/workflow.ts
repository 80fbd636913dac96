import { readFileSync } from 'node:fs';
import { join, relative } from 'node:path';

const PATHS = { github: '.github/workflows/astro-cluster.yml', gitlab: '.gitlab-ci.yml' } as const;

export type ForgeName = keyof typeof PATHS;
export const FORGES = Object.keys(PATHS);

export function workflowFile(forge: ForgeName, repository: string, folder: string): { path: string; text: string } {
  const template = readFileSync(join(__dirname, '..', 'ci', 'workflows', `${forge}.yml`), 'utf8');
  const appFolder = JSON.stringify(relative(repository, folder) || '.');
  const text = template.replace(/^# Copy to \S+ /, '# ').replace(/'\.'(?= # the folder)/, () => appFolder);
  return { path: join(repository, PATHS[forge]), text };
}
