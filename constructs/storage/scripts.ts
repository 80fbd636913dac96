import { join } from 'node:path';

export const storageScript = (file: string): string => join(__dirname, 'host', file);
export const clusterScript = (file: string): string => join(__dirname, 'clustered-share', 'host', file);
