import type { TerraformStack } from 'cdktf';
import { SambaShare, type SambaShareProps } from '../../../constructs';
import { remove, reset, shareAddress, type SpareName } from '../../../lab';
import { labHost, sh, succeeds } from '../../support/lab';
import type { Build, TestStack } from '../../support/stack';
import { eventually } from '../../support/wait';

export const MEMBERS = ['spare-7', 'spare-8', 'spare-9'] as const;
export type Member = (typeof MEMBERS)[number];
export const CLIENT = 'guest-1';

export const PATIENCE_MS = 240_000;
export const DIRECTORY = '/srv/samba/ha-cache';

export const onAll = (command: string) => Promise.all(MEMBERS.map((member) => sh(member, command)));

/** Set LAB_REUSE_HOSTS to run a drill again without installing everything anew. */
const reuse = Boolean(process.env.LAB_REUSE_HOSTS);

export const resetHosts = (names: readonly SpareName[]) => Promise.all(reuse ? [] : names.map((name) => reset(name)));
export const removeHosts = (names: readonly SpareName[]) => Promise.all(reuse ? [] : names.map((name) => remove(name)));

/** For a stack named `ha`. */
export function clusteredShare(
  scope: TerraformStack,
  props: Partial<SambaShareProps> & Pick<SambaShareProps, 'password'>,
) {
  const hosts = MEMBERS.map((member) => labHost(scope, member));
  return { hosts, share: new SambaShare(scope, 'cache', { hosts, floatingAddress: shareAddress, ...props }) };
}

/** What a deploy that must fail says, on one line. */
export async function refusal(stack: TestStack, build: Build) {
  const { status, output } = await stack.tryDeploy(build);
  expect(status).toBe(1);
  return output.replace(/\s+/g, ' ');
}

/** Waits until exactly one of the hosts has the address. */
export function addressHolder(among: readonly Member[] = MEMBERS, address: string = shareAddress) {
  return eventually(async () => {
    const holds = await Promise.all(among.map((host) => succeeds(host, `ip -o address show to ${address} | grep .`)));
    const holders = among.filter((_, index) => holds[index]);
    expect(holders).toHaveLength(1);
    return holders[0]!;
  }, PATIENCE_MS);
}

export const untilAllAreHealthy = () => eventually(() => onAll('timeout 20 ctdb nodestatus all'), PATIENCE_MS);
