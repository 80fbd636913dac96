// What explains all else that looks wrong on a host, so that `status` and `doctor` name it in place of its symptoms.
import type { Target } from '../operation';
import type { Session } from '../session';
import { nameList } from '../../terminal/text';
import type { Finding } from '../../doctor/finding';
import type { Machine } from './machines';

const ADOPT = 'If that is lost, run: astro-cluster adopt';

const CAUSES = {
  'other-state': {
    cause: 'Another Terraform state has deployed a stack of this name here.',
    remedy: `Use that state, or give this stack another name. ${ADOPT}`,
  },
  'state-outdated': {
    cause: 'This Terraform state is outdated: a later copy of it has deployed here since.',
    remedy: `Get the latest state. ${ADOPT}`,
  },
  'host-blank': {
    cause: 'It has nothing of what was deployed, so it has been wiped or rebuilt.',
    remedy: 'Run astro-cluster deploy, which sets it up again.',
  },
  'deploy-unfinished': {
    cause: 'The last deploy did not finish.',
    remedy: 'Run astro-cluster deploy, which finishes it.',
  },
} as const;

export type Cause = keyof typeof CAUSES;

export async function readCause(session: Session, { record }: Target, machine: Machine): Promise<Cause | undefined> {
  const ask = async (...call: string[]): Promise<string> => (await session.run(call)).trim();
  const standing = await ask('standing_of', machine.stack, record.owner, record.deploy);
  if (standing === 'foreign') return 'other-state';
  if (standing === 'outdated') return 'state-outdated';
  for (const role of machine.deployedRoles) {
    if ((await ask('progress_of', `${machine.stack}.${role}`)) === 'blank') return 'host-blank';
  }
  for (const role of machine.roles) {
    if ((await ask('progress_of', `${machine.stack}.${role}`)) === 'unfinished') return 'deploy-unfinished';
  }
  return undefined;
}

/** Each cause once, with its hosts. If the Terraform state does not match the hosts, only that is reported. */
export function causesOf(
  { record }: Target,
  machines: readonly Machine[],
  found: ReadonlyMap<Machine, Cause | undefined>,
): Finding[] {
  const isUnfinished = (machine: Machine): boolean => found.get(machine) === 'deploy-unfinished' || !machine.settled;
  const findings = (Object.keys(CAUSES) as Cause[]).flatMap((code): Finding[] => {
    const isOfDeploy = code === 'deploy-unfinished';
    const hosts = machines.filter((machine) => (isOfDeploy ? isUnfinished(machine) : found.get(machine) === code));
    if (hosts.length === 0 && !(isOfDeploy && record.isUnfinished)) return [];
    const { cause, remedy } = CAUSES[code];
    const lostData = code === 'host-blank' && hosts.some(({ origins }) => origins.length > 0);
    const host = nameList(hosts.map(({ name }) => name)) || 'the stack';
    return [
      { host, code, cause, remedy: lostData ? `${remedy} Then put the data back: astro-cluster restore` : remedy },
    ];
  });
  return findings.some(isOfState) ? findings.filter(isOfState) : findings;
}

export function isOfState({ code }: Finding): boolean {
  return code === 'other-state' || code === 'state-outdated';
}

export function rollbackNote(host: string, id: string, from: string, to: string): Finding {
  return {
    host,
    code: 'rolled-back',
    cause: `${id} is rolled back from release ${from} to ${to}.`,
    remedy: `It stays so until you deploy a new release of it, or run: astro-cluster rollback --undo ${id}`,
    isNote: true,
  };
}

export function noRelease(host: string, id: string): Finding {
  return {
    host,
    code: 'no-release',
    cause: `${id} has no release on this host.`,
    remedy: 'If nothing has been published yet, run astro-cluster publish. Otherwise run: astro-cluster drift --repair',
  };
}
