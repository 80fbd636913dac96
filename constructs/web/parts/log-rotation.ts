import type { HostPartProps } from '../../host-part/props';
import { layoutOnHost } from '../config/layout';
import { storeUnit } from './names';

const RULES = [
  'daily',
  'maxsize 1G',
  'rotate 14',
  'missingok',
  'notifempty',
  'compress',
  'delaycompress',
  'sharedscripts',
];

/** The rotation of a cluster's logs, for a HostPart. */
export function logRotation(cluster: string): Omit<HostPartProps, 'hosts'> {
  const path = `/etc/logrotate.d/astro-cluster-${cluster}`;
  const reopen = (unit: string): string => `  systemctl kill --kill-who=main --signal=USR1 ${unit} 2>/dev/null || true`;
  const lines = [...RULES, 'postrotate', reopen('nginx.service'), reopen(storeUnit(cluster)), 'endscript'];
  return {
    packages: ['logrotate'],
    files: { [path]: `${layoutOnHost(cluster).logs}/*.log {\n${lines.map((line) => `  ${line}\n`).join('')}}\n` },
    check: `logrotate --debug --state /dev/null ${path}`,
  };
}
