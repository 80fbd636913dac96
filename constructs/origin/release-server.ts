// Under a name that no site has, an origin's nginx tells the web nodes about its current release.

export const RELEASE_HOST = 'release.invalid';

export const RELEASE_PATHS = {
  /** One line, which differs for each release. */
  id: '/id',

  /** The path by which it was found healthy. Keep in step with web-proof.sh. */
  healthPath: '/health-path',

  /** The URL paths to warm, a line each. */
  urls: '/build/urls',

  /** All that the release answers: see release/routes.ts. Releases from before format 1 of this file lack it. */
  routes: '/build/routes',
} as const;
