import { createHash } from 'node:crypto';
import { basename } from 'node:path';
import type { Secret } from '../core/secret';
import type { HostFile, Part, Party } from './part';

export type Triggers = Record<string, string>;

/**
 * A part as Terraform triggers, which are also the host's manifest: its files by path, and a line for each other fact.
 * host/manifest.sh reads these, and docs/architecture.md has the format.
 */
export function triggersOf(part: Part, secretSalt: string): Triggers {
  const triggers: Triggers = {};
  const secretId = (secret: Secret): string => {
    const id = secret.fingerprint(secretSalt);
    triggers[`secret/${id}`] = secret.reference;
    return id;
  };

  const lines = [
    `driver ${basename(part.driver)}`,
    ...(part.libraries ?? []).map((library) => `library ${basename(library)}`),
    ...(part.software ?? []).map((name) => `software ${name}`),
    ...(part.claims ?? []).map((claim) => `claim ${claim}`),
    ...(part.data ? [`data ${part.data.folder}`] : []),
    ...(part.data?.site
      ? [`site ${part.data.site.id}`, ...part.data.site.writers.map((unit) => `writer ${unit}`)]
      : []),
    ...(part.party ? [`party ${partyLine(part.party)}`] : []),
    ...Object.entries(part.settings ?? {}).flatMap(([name, value]) =>
      [value ?? []].flat().map((entry) => `setting ${name} ${entry}`),
    ),
    ...Object.entries(part.secrets ?? {}).map(([name, secret]) => `secret ${name} ${secretId(secret)}`),
    ...Object.entries(part.artifacts ?? {}).map(([name, artifact]) => `artifact ${name} ${artifact.id}`),
  ];
  for (const file of part.files ?? []) {
    const { path, content, secret, mode = secret ? '0600' : '0644', owner = 'root:root' } = file;
    lines.push(`file ${mode.padStart(4, '0')} ${owner} ${secret ? secretId(secret) : '-'} ${path}`);
    if (file.isProgram) lines.push(`program ${programDigest(file)} ${path}`);
    else triggers[path] = content;
  }

  const broken = lines.find((line) => /[\n\0]/.test(line));
  if (broken) throw new Error(`The part ${part.name} has a line break in ${JSON.stringify(broken)}.`);
  triggers[`part/${part.name}`] = lines.map((line) => `${line}\n`).join('');
  return triggers;
}

export function programDigest({ content }: HostFile): string {
  return createHash('sha256').update(content).digest('hex').slice(0, 16);
}

/** Reads the digests back from a `part/NAME` trigger, by path. */
export function programsIn(spec: string): Map<string, string> {
  return new Map([...spec.matchAll(/^program (\S+) (.*)$/gm)].map(([, digest = '', path = '']) => [path, digest]));
}

export function partyLine({ pool, kind, id, script }: Party): string {
  return `${pool} ${kind} ${id} ${script}`;
}

/** Reads the parts' names back from the `order` trigger. */
export function partNamesIn({ order = '' }: Triggers): string[] {
  return order.split('\n').filter(Boolean);
}

/** Reads the settings back from a `part/NAME` trigger. */
export function settingsIn(spec: string): Record<string, string[]> {
  const settings = new Map<string, string[]>();
  for (const line of spec.split('\n')) {
    const [, name, value = ''] = /^setting (\S+) (.*)$/s.exec(line) ?? [];
    if (name !== undefined) settings.set(name, [...(settings.get(name) ?? []), value]);
  }
  return Object.fromEntries(settings);
}
