// The file that a cluster's owner hands to a site's publishers. It has no secret.
import { readText } from '../../common/text-file';

export const SITE_FILE = 'astro-cluster.json';

/** Where a publishing key logs in. */
export interface SiteHost {
  readonly name: string;
  readonly address: string;
  readonly port: number;
  readonly user: string;
  readonly hostKey: string;

  /** Set on the origin's host that runs the previews. */
  readonly previews?: boolean;
}

export interface SiteFile {
  readonly site: string;
  readonly origins: readonly SiteHost[];
  readonly nodes: readonly SiteHost[];
}

/** These become arguments of ssh. */
const FIELDS = {
  name: /^[a-z0-9-]+$/,
  address: /^[\w:][\w.:-]*$/,
  port: /^[1-9]\d{0,4}$/,
  user: /^[a-z][a-z0-9-]*$/,
  hostKey: /^(ssh|ecdsa)-[\w@.-]+ AAAA[\w+/]+=*$/,
} as const;

const REMEDY = "The cluster's owner makes it with: astro-cluster handover";

export function readSiteFile(path: string): SiteFile {
  const text = readText(path);
  if (text === undefined) throw new Error(`there is no ${path}. Run in the site's folder. ${REMEDY}`);
  const refuse = (fault: string): never => {
    throw new Error(`${path} ${fault}. ${REMEDY}`);
  };
  let file: Partial<SiteFile> | null = null;
  try {
    file = JSON.parse(text) as Partial<SiteFile> | null;
  } catch {
    refuse('is not JSON');
  }
  const { site, origins, nodes } = file ?? {};
  if (typeof site !== 'string' || !Array.isArray(origins) || !Array.isArray(nodes) || origins.length === 0)
    refuse('lacks the site or its hosts');
  for (const host of [origins, nodes].flat() as unknown as (Record<string, unknown> | null)[]) {
    for (const [field, pattern] of Object.entries(FIELDS)) {
      const value = host?.[field];
      if (!((typeof value === 'string' || typeof value === 'number') && pattern.test(String(value))))
        refuse(`has a host with no usable ${field}`);
    }
  }
  return file as SiteFile;
}
