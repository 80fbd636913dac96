import { TestStack } from '../../support/stack';
import { harden } from '../fixtures/host-kinds';
import { plainMountDrills } from './drills/plain-mount';
import { webNodeDrills } from './drills/web-node';
import { CLIENT, MEMBERS, removeHosts, resetHosts } from './lab-share';

jest.setTimeout(1_200_000);

// One stack, since forming the share takes minutes.
const stack = new TestStack('ha');
const HOSTS = [...MEMBERS, CLIENT] as const;

beforeAll(async () => {
  await resetHosts(HOSTS);
  await Promise.all(HOSTS.map(harden));
});
afterAll(async () => {
  stack.dispose();
  await removeHosts(HOSTS);
});

describe('under a plain mount', () => plainMountDrills(stack));
describe('under a web node', () => webNodeDrills(stack));
