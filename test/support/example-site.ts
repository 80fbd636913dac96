import { LocalOrigin } from '../../cli/preview/local-origin';
import { Secret } from '../../constructs';
import { localArchitecture } from '../../builder/install/runtime';
import { originBuild } from '../../constructs/origin/origin-build';
import { Project } from '../../builder/project/project';
import { ROOT } from './stack';

export const BUILD_TIMEOUT_MS = 600_000;
export const WEBHOOK_TOKEN = 'any token';

/** Builds the example site, and runs it as an origin's host would. */
export async function startExampleSite() {
  const ASTRO_KEY = (process.env.EXAMPLE_ISLAND_KEY = 'any text');
  const props = { architecture: localArchitecture(), islandKey: Secret.fromEnv('EXAMPLE_ISLAND_KEY') };
  const origin = await LocalOrigin.assemble(originBuild(new Project(`${ROOT}/lab/site`), props), {
    secrets: { ASTRO_KEY, WEBHOOK_TOKEN },
  });
  await origin.start();
  return { origin, endpoint: origin.endpoint, stop: () => origin.remove() };
}
