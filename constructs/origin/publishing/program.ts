// The program that takes the command's steps on a host: host/serve.sh, with the steps that it is to have.
// A publishing key reaches an installed copy. The cluster's owner sends it along, and needs nothing installed.
import { readFileSync } from 'node:fs';
import { envFile } from '../../core/env-file';
import { originScript } from '../driver';
import { publishingScript } from './driver';

export const GATES_FOLDER = '/etc/astro-cluster/publishing';

/** What host/logs.sh reads. */
export type LogSettings = Partial<Record<'LOG_SITES' | 'PREVIEW_SITES' | 'PREVIEW_UNIT' | 'ORIGIN', string>> &
  Partial<Record<'LOG_FILES' | 'LOG_UNITS', readonly string[]>>;

const RELEASE_SCRIPTS = [
  'astro-releases.sh',
  'assemble-release.sh',
  'make-release.sh',
  'rehearsal.sh',
  'release-steps.sh',
];

export function journalUnitsOf(name: string): string[] {
  return ['', '@a', '@b'].map((slot) => `astro-${name}${slot}.service`);
}

export function previewUnitOf(name: string): string {
  return `astro-${name}.preview`;
}

/** Only reads logs. */
export function logsProgram(settings: LogSettings): string {
  return [envFile(settings), ...textsOf(['serve.sh', 'logs.sh'].map(publishingScript))].join('\n');
}

/** Has every step, for the origin of that name. The gate's settings are there if the origin has publishers. */
export function originProgram(name: string): string {
  return [
    ...textsOf(RELEASE_SCRIPTS.map(originScript)),
    `use_origin ${name}\nGATE=${GATES_FOLDER}/astro-${name}.publish\n[[ ! -e $GATE/settings ]] || source "$GATE/settings"\n`,
    logsProgram({ LOG_UNITS: journalUnitsOf(name) }),
    ...textsOf(['switching.sh', 'uploads.sh', 'previews.sh'].map(publishingScript)),
  ].join('\n');
}

function textsOf(paths: readonly string[]): string[] {
  return paths.map((path) => readFileSync(path, 'utf8'));
}
