// With a token in a stack, Terraform destroys our resources before it creates them, and the state forgets sooner.
import { dataScenarios } from './fixtures/data-scenarios';
import { ownershipScenarios } from './fixtures/ownership-scenarios';

jest.setTimeout(600_000);

describe('hosts', () => ownershipScenarios(true));
describe('a site with data', () => dataScenarios(true));
