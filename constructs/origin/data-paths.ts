import { posix } from 'node:path';
import { isToken } from '../core/tokens';
import { Problems } from '../core/problems';
import { TAKEN_NAMES } from '../../builder/pack/release';
import { covers } from '../../builder/project/data';

const MAX_NAME_BYTES = 255;
const EXAMPLE = "such as './data'";

/** Paths that a release needs for itself, with all that is in them. */
const NEEDED = [...TAKEN_NAMES, 'package.json', 'node_modules', 'dist/server', 'public/_astro'];

export function checkDataPaths(problems: Problems, paths: unknown, prop: string = 'dataPaths'): void {
  if (paths === undefined) return;
  if (isToken(paths)) return problems.add(prop, '(a token)', 'synth must know', 'Use a plain list.');
  if (!Array.isArray(paths)) return problems.add(prop, paths, 'is not a list', "Write one such as ['./data'].");

  const accepted: string[] = [];
  for (const path of paths as unknown[]) {
    if (!checkPath(problems, prop, path)) continue;
    const rival = accepted.find((other) => overlap(plain(other), plain(path)));
    if (rival === undefined) accepted.push(path);
    else problems.add(prop, path, `overlaps '${rival}'`, 'Name only the outer one. ./public is ./dist/client.');
  }
}

/** The paths as a project takes them: each in its one spelling, sorted. There are none if the check has a problem. */
export function plainDataPaths(paths: readonly string[] = []): string[] {
  const problems = new Problems();
  checkDataPaths(problems, paths);
  return problems.messages.length > 0 ? [] : paths.map(plain).sort();
}

/** A release's `public` is a link to its `dist/client`. A final slash stays, since it marks a folder. */
function plain(path: string): string {
  return posix.normalize(path).replace(/^dist\/client(?=\/|$)/, 'public');
}

function overlap(a: string, b: string): boolean {
  return covers(a, b) || covers(b, a);
}

function checkPath(problems: Problems, prop: string, path: unknown): path is string {
  const before = problems.messages.length;
  if (isToken(path)) problems.add(prop, '(a token)', 'synth must know', `Use plain text, ${EXAMPLE}.`);
  else if (typeof path !== 'string') problems.add(prop, path, 'is not a path', `Use text, ${EXAMPLE}.`);
  else {
    const fault = faultOf(path);
    if (fault) problems.add(prop, path, ...fault);
    else problems.line(prop, path);
  }
  return problems.messages.length === before;
}

function faultOf(path: string): [cause: string, remedy: string] | undefined {
  const name = plain(path).replace(/\/$/, '');
  if (/^(~|\$HOME)(\/|$)/.test(path) || covers('.astro', name))
    return ['can be written and is kept already', 'Leave it out.'];
  if (path.startsWith('/') || covers('..', name))
    return ['is not a path within the project', `Give it from the project's folder, ${EXAMPLE}, or write to $HOME.`];
  if (name === '.') return ['is the whole project', `Name the folders and files that the server writes, ${EXAMPLE}.`];
  if (/[*\\]/.test(path))
    return ['has a wildcard or a backslash', `Name one folder or file, with slashes, ${EXAMPLE}.`];
  if (name.split('/').some((part) => Buffer.byteLength(part) > MAX_NAME_BYTES))
    return [`has a name of more than ${MAX_NAME_BYTES} bytes`, 'Use a shorter one.'];
  if (name === 'public' || name === 'dist')
    return ["holds each release's own files", "Name a folder within it, such as './public/uploads'."];
  const needed = NEEDED.find((each) => covers(each, name));
  return needed ? [`would hide a release's own ${needed}`, `Have the project write elsewhere, ${EXAMPLE}.`] : undefined;
}
