// Debian with uutils first in its PATH stands in for Ubuntu 26.04.
import { readFileSync } from 'node:fs';
import { storageScript } from '../../constructs/storage/scripts';
import { reset } from '../../lab';
import { sh, succeeds } from '../support/lab';
import { eventually } from '../support/wait';
import { HOSTS, testClusterLife } from './fixtures/cluster-life';
import { giveUutils } from './fixtures/kinds';

jest.setTimeout(900_000);

const [HOST] = HOSTS;

beforeAll(async () => {
  await Promise.all(HOSTS.map((host) => reset(host)));
  await giveUutils(HOSTS);
});

test('a command that takes too long ends as timed out, with all that it started', async () => {
  expect(await sh(HOST, 'timeout --version')).toContain('uutils');
  const script = `${readFileSync(storageScript('bounded.sh'), 'utf8')}
    SCRATCH=/run; bounded 1 bash -c 'sleep 4242; true' || echo "$? $TIMED_OUT"`;
  expect(await sh(HOST, 'bash -euo pipefail', script)).toBe('137 137\n');
  await eventually(async () => expect(await succeeds(HOST, 'pgrep -xf "sleep 4242"')).toBe(false));
});

describe('a cluster on hosts with uutils', testClusterLife);
