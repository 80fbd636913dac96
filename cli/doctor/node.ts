import { type Layout, paths } from '../../constructs/internal';
import type { Cluster, WebNode } from '../stack/inventory';
import { askOrigins, type EndpointHealth } from '../hosts/origin-health';
import type { Session } from '../hosts/session';
import { span } from '../terminal/text';
import { type NodeRoles, readCertificates, readRoles, readRows, readTraffic } from '../hosts/readings/readings';
import { examineCache, examinePort, examineStore } from './cache';
import { certificateFault } from './certificates';
import type { Fault, Finding } from './finding';
import { examinePages } from './pages';
import { examineShare } from './share';

export interface NodeExamination {
  readonly cluster: Cluster;
  readonly host: string;
  readonly roles: NodeRoles;
  readonly origins: readonly EndpointHealth[];
  readonly findings: readonly Finding[];
}

const LOG_SECONDS = 600;
const QUOTED_LINES = 2;
const LONGEST_MAINTENANCE_SECONDS = 86_400;

export async function examineNode(session: Session, cluster: Cluster, node: WebNode): Promise<NodeExamination> {
  const { layout, mode } = cluster;
  const roles = await readRoles(session, cluster, node);
  const share = node.mount ? await examineShare(session, cluster, node.mount) : [];
  const port = await examinePort(session, node);
  const cache = port ?? (await examineCache(session, cluster));
  const store = cache || share.length > 0 || mode === 'local' ? undefined : await examineStore(session, cluster, node);
  const certificates = (await readCertificates(session, cluster, node)).map(certificateFault);

  const origins = await askOrigins(session, cluster.sites);
  const traffic = await readTraffic(session, cluster);
  const pages: Finding[] = [];
  for (const site of port ? [] : new Set(origins.flatMap(({ site, up }) => (up ? site : [])))) {
    pages.push(...(await examinePages(session, cluster, site, traffic)));
  }

  // Read the logs last, so that they include any errors that the probes above have caused.
  const logs = (['front', 'store'] as const).map((instance) => paths.errorLog(layout, instance));
  const log = (await readRows(session, 'recent_errors', String(LOG_SECONDS), ...logs)).flat();
  const faults = [...share, cache, store, ...certificates, ...statesOf(node, roles)].flatMap((fault) => fault ?? []);
  const findings = [...withLog(faults, log, layout).map((fault) => ({ host: node.name, ...fault })), ...pages];
  return { cluster, host: node.name, roles, origins, findings };
}

/** A logged error may be over by now. So it is evidence for a fault that a probe found, and otherwise only a note. */
function withLog(faults: readonly Fault[], log: readonly string[], { sharedCache, logs }: Layout): Fault[] {
  const linesOn = ({ code }: Fault): string[] => {
    if (code.startsWith('share-')) return log.filter((line) => line.includes(sharedCache));
    return /^(not-|front-)/.test(code) ? [...log] : [];
  };
  if (log.length > 0 && faults.every((fault) => linesOn(fault).length === 0)) {
    const cause = `nginx has logged grave errors in the last ${span(LOG_SECONDS)}.`;
    const evidence = log.slice(-QUOTED_LINES);
    return [...faults, { code: 'logged-errors', cause, remedy: `See the logs in ${logs}.`, evidence, isNote: true }];
  }
  return faults.map((fault) => ({
    ...fault,
    evidence: [...(fault.evidence ?? []), ...linesOn(fault).slice(-QUOTED_LINES)],
  }));
}

function statesOf({ name }: WebNode, { drained, heldSince }: NodeRoles): (Fault | undefined)[] {
  const heldFor = Math.max(0, (Date.now() - (heldSince?.getTime() ?? 0)) / 1000);
  return [
    drained
      ? {
          code: 'drained',
          cause: 'It is drained.',
          remedy: `When it is ready, run: astro-cluster undrain ${name}`,
          isNote: true,
        }
      : undefined,
    heldSince && {
      code: 'held',
      cause: `Its cache has been held for ${span(heldFor)}, so pages are not renewed.`,
      remedy: 'When the origin is back, run: astro-cluster maintenance end',
      isNote: heldFor < LONGEST_MAINTENANCE_SECONDS,
    },
  ];
}
