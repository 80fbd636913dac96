import type { Problems } from '../../core/problems';

export interface BackupProps {
  readonly repository: string;
}

export function checkBackupProps(problems: Problems, props: BackupProps): void {
  void [problems, props];
}
