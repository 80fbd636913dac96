import { existsSync, rmSync } from 'node:fs';
import { remove, reset } from '../../lab';
import { cacheDrills } from './drills/cache';
import { faultDrills } from './drills/faults';
import { cluster, HOSTS, stack, STATE_FILE } from './drills/setting';

jest.setTimeout(1_200_000);

// One file, since the first deploy takes minutes. With LAB_KEEP it is kept for the next run too.
beforeAll(async () => {
  if (!process.env.LAB_KEEP) rmSync(STATE_FILE, { force: true });
  if (!existsSync(STATE_FILE)) await Promise.all(HOSTS.map((host) => reset(host)));
  await stack.deploy(cluster());
});

afterAll(async () => {
  if (!process.env.LAB_KEEP) {
    await Promise.all(HOSTS.map((host) => remove(host)));
    rmSync(STATE_FILE, { force: true });
  }
  stack.dispose();
});

describe('the cache', cacheDrills);
describe('doctor', faultDrills);
