import { Secret } from '../../../constructs';
import { bridgeAddress, paths } from '../../../lab';
import { labCluster, type LabOverrides } from '../../../stacks/lab';
import { type Build, TestStack } from '../../support/stack';
import { get, newId, type Node } from '../lab-cluster';
import type { Expected } from '../traffic';

export const stack = new TestStack('lab', paths.terraformState);

export const WEBHOOK_TOKEN = (process.env.DRILL_WEBHOOK_TOKEN = 'a token for the drills');

/** The lab's cluster, with a webhook, and no limits on the drills' own requests. */
export function cluster(overrides: LabOverrides = {}): Build {
  const web = { unlimitedAddresses: [bridgeAddress], ...overrides.web };
  return (scope) => {
    const origin = { secrets: { WEBHOOK_TOKEN: Secret.fromEnv('DRILL_WEBHOOK_TOKEN') }, ...overrides.origin };
    labCluster(scope, { ...overrides, web, origin });
  };
}

/** On demand, and fresh for ten minutes. */
export function newProbe(): Expected {
  const id = newId();
  return { path: `/probe/${id}`, text: `End of probe ${id}` };
}

/** Has only this node fetch five probes that go stale within a drill, and one that does not. */
export async function fetchedBy(node: Node): Promise<Expected[]> {
  const pages = [...Array.from({ length: 5 }, () => `${newProbe().path}?lifetime=3`), newProbe().path];
  const fetched: Expected[] = [];
  for (const path of pages) {
    const { status, source, body } = await get(node, path);
    expect({ status, source }).toEqual({ status: 200, source: 'MISS origin' });
    fetched.push({ path, text: body });
  }
  return fetched;
}

/** A release's file, and cached, new and uncacheable pages in turn: every way that a request can take. */
export function mixedPages(turn: number): Expected {
  const popular = { path: '/probe/popular?lifetime=3', text: 'End of probe popular' };
  return [{ path: '/about/', text: 'About' }, popular, newProbe(), { path: '/now?uncrawled', text: '<html' }][
    turn % 4
  ]!;
}
