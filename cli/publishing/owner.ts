// A site's hosts, for the cluster's owner, who logs in as a deploy does.
import {
  journalUnitsOf,
  type LogSettings,
  logsProgram,
  originProgram,
  paths,
  previewSiteName,
  previewUnitOf,
  PUBLISHING,
} from '../../constructs/internal';
import { asRootOn, DeployedStack } from '../stack/deployed-stack';
import { clustersOf, originsOf } from '../stack/inventory';
import { chooseOrigins, type DeployedOrigin } from '../stack/origins';
import type { StackOptions } from '../stack/stack-folder';
import type { DeployedHost } from '../stack/state';
import { HostSteps, type SiteAccess } from './host-steps';

export async function accessAsOwner(
  ids: readonly string[],
  options: StackOptions,
  wanted: string,
): Promise<SiteAccess[]> {
  const { hosts } = await DeployedStack.load(options);
  const pools = new Set(chooseOrigins(hosts, ids, wanted).map(poolOf));
  return [...pools].map((pool) => accessToReplicas(replicasOf(hosts, pool)));
}

export function poolOf({ pool, name }: Pick<DeployedOrigin, 'pool' | 'name'>): string {
  return pool ?? name;
}

export function replicasOf(hosts: readonly DeployedHost[], pool: string): DeployedOrigin[] {
  const all = hosts.flatMap((host) => originsOf([host]).map((origin) => ({ ...origin, host })));
  return all.filter((origin) => poolOf(origin) === pool).sort((a, b) => (a.host.name < b.host.name ? -1 : 1));
}

export function accessToReplicas(replicas: readonly DeployedOrigin[]): SiteAccess {
  const origins = replicas.map(({ host, name }) => stepsOn(host, originProgram(name)));
  return { id: replicas[0]?.id ?? '', origins, previews: origins[replicas.findIndex(runsPreviews)] };
}

/** The hosts that have logs of the site or origin `name`, or of all sites if it is undefined. */
export async function logSources(name: string | undefined, options: StackOptions): Promise<HostSteps[]> {
  const { hosts } = await DeployedStack.load(options);
  const served = clustersOf(hosts).flatMap((cluster) => cluster.sites.map((site) => ({ cluster, site })));
  const chosen = served.filter(
    ({ site }) => [undefined, site.name].includes(name) || site.endpoints.some(({ origin }) => origin?.id === name),
  );
  const ofSites = chosen.flatMap(({ site }) => site.endpoints.flatMap(({ origin }) => origin?.name ?? []));
  const origins = hosts
    .flatMap((host) => originsOf([host]).map((origin) => ({ ...origin, host })))
    .filter((origin) => [undefined, origin.id].includes(name) || ofSites.includes(origin.name));
  if (chosen.length + origins.length === 0) {
    const known = new Set([...served.map(({ site }) => site.name), ...originsOf(hosts).map(({ id }) => id)]);
    throw new Error(`there is no site or origin ${name}. This stack has: ${[...known].join(', ') || 'none'}.`);
  }

  return hosts.flatMap((host) => {
    const sites = chosen.filter(({ cluster }) => cluster.nodes.some((node) => node.host === host));
    const own = origins.filter((origin) => origin.host === host);
    const withPreviews = own.find(runsPreviews);
    const settings: LogSettings = {
      LOG_FILES: [...new Set(sites.map(({ cluster }) => paths.accessLog(cluster.layout)))],
      LOG_SITES: sites.map(({ site }) => site.name).join('|'),
      PREVIEW_SITES: sites.map(({ site }) => previewSiteName(site.name)).join('|'),
      LOG_UNITS: own.flatMap((origin) => journalUnitsOf(origin.name)),
      ...(withPreviews && { ORIGIN: `astro-${withPreviews.name}`, PREVIEW_UNIT: previewUnitOf(withPreviews.name) }),
    };
    return sites.length + own.length > 0 ? stepsOn(host, logsProgram(settings)) : [];
  });
}

function runsPreviews({ host, name }: DeployedOrigin): boolean {
  return PUBLISHING.among(host.parts).some(({ origin, preview_unit: unit }) => origin === name && unit !== '');
}

function stepsOn(host: DeployedHost, program: string): HostSteps {
  return new HostSteps(host.name, (mark) => asRootOn(host, `${program}\nserve_owner ${mark}`));
}
