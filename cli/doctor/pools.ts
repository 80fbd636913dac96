import type { PoolStatus } from '../hosts/readings/pools';
import { type Finding, REPAIR } from './finding';

/** Replicas that are down are left out here, because the check of the origins reports them. */
export function poolFindings({ origin, replicas, sessions }: PoolStatus): Finding[] {
  const findings = replicas.flatMap(({ host, condition }): Finding[] => {
    if (condition === 'behind') {
      const cause = `It has missed a change of ${origin}, and so gets no requests.`;
      return [
        { host, code: 'origin-behind', cause, remedy: `Deploy, or if that has no change for it, run: ${REPAIR}` },
      ];
    }
    const remedy = `After the patching, run: astro-cluster undrain ${host}`;
    return condition === 'drained' ? [{ host, code: 'drained', cause: 'It is drained.', remedy, isNote: true }] : [];
  });
  if (!sessions) return findings;

  const away = sessions.members.flatMap(({ host, isUp }) => (isUp ? [] : host));
  const remedy = `Bring it up, and see: journalctl -u 'astro-sessions-*'. For a host that was rebuilt, run: ${REPAIR}`;
  if (!sessions.hasQuorum) {
    const host = (away.length > 0 ? away : sessions.members.map(({ host }) => host)).join(', ');
    const cause = `The session store of ${origin} has no quorum. Requests that use a session fail, and all others go on.`;
    return [...findings, { host, code: 'no-quorum', cause, remedy }];
  }
  const cause = `The session store of ${origin} lacks this member. It works, but cannot lose another.`;
  return [...findings, ...away.map((host) => ({ host, code: 'session-member-down', cause, remedy }))];
}
