// Under a name that no site has, an origin's nginx tells the web nodes about its current release.

export const RELEASE_HOST = 'release.invalid';

export const RELEASE_PATHS = {
  /** One line, which differs for each release. */
  id: '/id',

  /** The URL path of each file of the build, a line each. */
  urls: '/build/urls',
} as const;
