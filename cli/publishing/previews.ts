import { InvalidArgumentError } from 'commander';
import type { HostSteps } from './host-steps';

export interface Preview {
  readonly name: string;
  readonly url: string;
  readonly release: string;
  readonly commit?: string;
  readonly publisher: string;
  readonly time: string;
  readonly expires: string;
}

/** It is a label of a domain name, and part of a socket's path. */
export function previewName(text: string): string {
  if (/^[a-z0-9]([a-z0-9-]{0,30}[a-z0-9])?$/.test(text)) return text;
  throw new InvalidArgumentError('Use up to 32 lower-case letters, digits and hyphens, such as pr-12.');
}

export async function previewsOn(host: HostSteps): Promise<Preview[]> {
  const rows = await host.rows(['previews'], '\t');
  return rows.map(([name = '', release = '', time, commit, publisher = '', expires, url = '']) => ({
    ...{ name, url, release, publisher, commit: commit || undefined },
    time: isoTime(time),
    expires: isoTime(expires),
  }));
}

export function isoTime(seconds: string | undefined): string {
  return new Date(Number(seconds) * 1000).toISOString().replace('.000', '');
}
