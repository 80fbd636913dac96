// Real Terraform, and the real scripts on scratch hosts. With a token in a stack, Terraform destroys our resources before
// it creates them, and the state forgets sooner.
import { dataScenarios } from './fixtures/data-scenarios';
import { ownershipScenarios } from './fixtures/ownership-scenarios';

jest.setTimeout(600_000);

describe.each([false, true])('with tokens: %s', (hasTokens) => {
  describe('hosts', () => ownershipScenarios({ hasTokens, isDrill: true }));
  describe('a site with data', () => dataScenarios({ hasTokens, isDrill: true }));
});
