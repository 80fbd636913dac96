import { randomBytes, randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { appSource } from './app';
import type { Blueprint } from './blueprint';
import { workflowFile } from './workflow';

export interface NewFile {
  readonly path: string;
  readonly text: string;
  readonly isSecret?: boolean;
}

const TYPESCRIPT_CONFIG = {
  compilerOptions: { target: 'ES2022', module: 'NodeNext', strict: true, skipLibCheck: true, noEmit: true },
  files: ['main.ts'],
};

/** The files that `init` creates, none of which may exist yet. */
export function projectFiles(blueprint: Blueprint): NewFile[] {
  const { folder, secrets, ci } = blueprint;
  const cdktfConfig = {
    language: 'typescript',
    app: 'node --import tsx main.ts',
    projectId: randomUUID(),
    sendCrashReports: 'false',
  };
  return [
    { path: join(folder, 'main.ts'), text: appSource(blueprint) },
    { path: join(folder, 'cdktf.json'), text: jsonText(cdktfConfig) },
    { path: join(folder, 'tsconfig.json'), text: jsonText(TYPESCRIPT_CONFIG) },
    ...Object.values(secrets)
      .filter(({ kind }) => kind === 'file')
      .map(({ location }) => ({
        path: join(folder, location),
        text: `${randomBytes(32).toString('base64')}\n`,
        isSecret: true,
      })),
    ...(ci ? [workflowFile(ci.forge, ci.repository, folder)] : []),
  ];
}

export function jsonText(value: object): string {
  return `${JSON.stringify(value, undefined, 2)}\n`;
}
