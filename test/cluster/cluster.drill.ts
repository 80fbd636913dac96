import { coreHosts, reset, start, status } from '../../lab';
import { sh } from '../support/lab';
import { changeDrills } from './drills/changes';
import { floatingAddressDrills } from './drills/floating-address';
import { outageDrills } from './drills/outages';
import { publishingDrills, unvisitedDrills } from './drills/publishing';
import { cluster, stack } from './drills/setting';
import { NODES, ORIGIN_UNIT, untilNodesShare } from './lab-cluster';

jest.setTimeout(900_000);

// One file, since the first deploy takes minutes. With LAB_KEEP it is kept for the next run too.
beforeAll(async () => {
  if (!process.env.LAB_KEEP) await Promise.all(coreHosts.map(({ name }) => reset(name)));
  await stack.deploy(cluster());
});

afterAll(() => stack.dispose());

// Undoes whatever the last drill broke.
beforeEach(async () => {
  for (const { name, state } of (await status()).hosts.slice(0, coreHosts.length)) {
    if (state !== 'running') await start(name);
  }
  await sh('origin', `if [ -e /run/broken.pid ]; then kill $(cat /run/broken.pid); fi; systemctl start ${ORIGIN_UNIT}`);
  for (const node of NODES) await sh(node, 'systemctl start nginx');
  await untilNodesShare();
});

describe('a site that nobody has visited', unvisitedDrills);
describe('publishing', publishingDrills);
describe('outages', outageDrills);
describe('floating address', floatingAddressDrills);
describe('changes', changeDrills);
