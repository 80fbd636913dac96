import type { Part } from '../../remote/part';
import type { Layout } from '../layout';
import type { BackupProps } from './props';

export function backupParts(layout: Layout, props: BackupProps | undefined): Part[] {
  void [layout, props];
  return [];
}
