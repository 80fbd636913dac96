// The other drills run on the lab's default release.
import { reset } from '../../lab';
import { HOSTS, testClusterLife } from './fixtures/cluster-life';

jest.setTimeout(900_000);

beforeAll(() => Promise.all(HOSTS.map((host) => reset(host, { release: 12 }))));

describe('a cluster on Debian 12', testClusterLife);
