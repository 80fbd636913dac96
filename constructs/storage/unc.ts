import { isIP } from 'node:net';
import { isToken } from '../core/tokens';
import type { Problems } from '../core/problems';

/** The parts of `//server/share/folder`. */
export interface Unc {
  readonly server: string;
  readonly share: string;
  /** Folders within the share, joined by `/`. Empty for its root. */
  readonly path: string;
}

// Windows forbids most of these in names. A comma would end the option in which mount.cifs passes the name on.
const NAME = /^(?![ ]|\.\.?$)[^\\/:*?"<>|,\p{Cc}]+(?<! )$/u;

/** Takes either kind of slash. What is missing comes out empty, for `checkUnc` to report. */
export function parseUnc(text: string): Unc {
  const [server = '', share = '', ...folders] = /^[\\/]{2}[^\\/]/.test(text) ? text.slice(2).split(/[\\/]+/) : [];
  return { server: server.replace(/^\[(.*)\]$/, '$1'), share, path: folders.filter(Boolean).join('/') };
}

export function formatUnc({ server, share, path }: Unc): string {
  return `//${[server, share, path].filter(Boolean).join('/')}`;
}

export function checkUnc(problems: Problems, prop: string, text: string): void {
  if (/^[^\\/]*[\\/]{2}([^\\/]*|[^\\/[]*[:%].*)@/s.test(text) && !isIP(parseUnc(text).server)) {
    return problems.add(prop, '(hidden)', 'has a login in it', 'Write //server/share, and give credentials apart.');
  }
  const { server, share, path } = parseUnc(text);
  if (server === '' || share === '') {
    return problems.add(prop, text, 'does not name a server and a share', 'Write //files.example.net/cache.');
  }
  if (!isToken(server) && !isIP(server) && !/^\w[\w.-]*$/.test(server)) {
    problems.add(prop, text, 'has no valid server name', 'Use a host name or IP address. A port is a mount option.');
  }
  checkSharePath(problems, prop, path === '' ? share : `${share}/${path}`);
}

/** Checks names joined by `/`. */
export function checkSharePath(problems: Problems, prop: string, path: string): void {
  problems.line(prop, path);
  if (
    !String(path)
      .split('/')
      .every((name) => NAME.test(name))
  ) {
    const remedy = 'Join names by single slashes, without . or .., outer spaces, commas or any of \\ : * ? " < > |.';
    problems.add(prop, path, 'mount.cifs cannot carry', remedy);
  }
}
