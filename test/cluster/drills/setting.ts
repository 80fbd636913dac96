import { Duration, Secret } from '../../../constructs';
import { bridgeAddress, paths } from '../../../lab';
import { labCluster, type LabCluster, type LabOverrides } from '../../../stacks/lab';
import { type Build, TestStack } from '../../support/stack';
import { get, newId, type Node } from '../lab-cluster';
import type { Expected } from '../traffic';

export const stack = new TestStack('lab', paths.terraformState);

export const WEBHOOK_TOKEN = (process.env.DRILL_WEBHOOK_TOKEN = 'a token for the drills');

/** The lab's cluster, with pages that go stale within a drill, but for one. */
export function cluster(overrides: LabOverrides = {}, extend?: (made: LabCluster) => void): Build {
  const web = { cacheLifetime: Duration.seconds(3), unlimitedAddresses: [bridgeAddress], ...overrides.web };
  return (scope) => {
    const origin = { secrets: { WEBHOOK_TOKEN: Secret.fromEnv('DRILL_WEBHOOK_TOKEN') }, ...overrides.origin };
    const site = { routes: { '/about/': { cacheLifetime: Duration.hours(1) } }, ...overrides.site };
    const made = labCluster(scope, { ...overrides, web, origin, site });
    extend?.(made);
  };
}

/** On demand, and fresh for ten minutes. */
export function newProbe(): Expected {
  const id = newId();
  return { path: `/probe/${id}`, text: `End of probe ${id}` };
}

/** Has only this node fetch five prerendered pages and a probe. */
export async function fetchedBy(node: Node): Promise<Expected[]> {
  const pages = [...[1, 2, 3, 4, 5].map((post) => `/posts/${post}/?drill=${newId()}`), newProbe().path];
  const fetched: Expected[] = [];
  for (const path of pages) {
    const { status, source, body } = await get(node, path);
    expect({ status, source }).toEqual({ status: 200, source: 'MISS origin' });
    fetched.push({ path, text: body });
  }
  return fetched;
}

/** Cached, new and uncacheable pages in turn: every way that a request can take. */
export function mixedPages(turn: number): Expected {
  return [{ path: '/about/', text: 'About' }, newProbe(), { path: '/now', text: '<html' }][turn % 3]!;
}
