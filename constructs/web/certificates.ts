import { nameFromIds } from '../core/names';
import type { Problems } from '../core/problems';
import { linkName, NODES } from '../link/link';
import type { Part } from '../deploy/part';
import { Certificate } from '../tls/certificate';
import type { CertificateUse } from '../tls/source';
import { paths } from './config/layout';
import type { Site } from './site';
import { allSites, type Topology } from './topology';

const ORDERERS = 3;

export interface CertificateGroup {
  readonly certificate: Certificate;
  readonly sites: readonly Site[];
  readonly use: CertificateUse;
}

/** Each certificate in use, with the sites that share it. */
export function certificateGroups(topology: Topology): CertificateGroup[] {
  const { props, model, hosts } = topology;
  const sitesByCertificate = new Map<Certificate, Site[]>();
  for (const site of allSites(topology)) {
    const certificate = site.props.certificate ?? props.certificate;
    if (certificate instanceof Certificate) {
      sitesByCertificate.set(certificate, [...(sitesByCertificate.get(certificate) ?? []), site]);
    }
  }
  return [...sitesByCertificate].map(([certificate, users]) => ({
    certificate,
    sites: users,
    use: {
      name: certificate === props.certificate ? model.name : nameFromIds([model.name, users[0]?.name ?? '']),
      domains: users.flatMap((site) => site.asciiDomains),
      hosts,
      httpPort: model.listen.httpPort,
      httpsPort: model.listen.httpsPort,
      orderers: hosts.slice(-ORDERERS),
      webroot: paths.acmeWebroot(model.layout),
      link: model.peers && {
        curlConfig: paths.link(model.layout).curlConfig(NODES),
        name: linkName(model.name),
        port: model.listen.peerPort,
      },
    },
  }));
}

export function checkCertificates(problems: Problems, topology: Topology): void {
  const [{ props }, sites] = [topology, allSites(topology)];
  for (const [prop, value] of [
    ['certificate', props.certificate] as const,
    ...sites.map((site) => [`the certificate of site ${site.name}`, site.props.certificate] as const),
  ]) {
    if (value && !(value instanceof Certificate)) {
      // The value could be a key.
      problems.messages.push(`${prop} is not a Certificate. Use Certificate.fromFiles or Certificate.fromAcme.`);
    }
  }
  for (const { certificate, use } of certificateGroups(topology))
    certificate.check(problems.within('certificate'), use);
}

/** Installs the certificates: gives the topology with their paths, and the parts that go before and after nginx's. */
export function installCertificates(topology: Topology): { topology: Topology; before: Part[]; after: Part[] } {
  const groups = certificateGroups(topology).map((group) => ({ ...group, ...group.certificate.install(group.use) }));
  const sites = topology.model.sites.map((site) => {
    const group = groups.find((each) => each.sites.some(({ name }) => name === site.name));
    return group ? { ...site, certificate: { chain: group.chainPath, key: group.keyPath } } : site;
  });
  const { peers = [] } = topology.model;
  const acmeNodes = groups.some(({ hasHttpChallenges }) => hasHttpChallenges) ? peers.slice(-ORDERERS) : undefined;
  const peerFiles = Object.fromEntries(groups.flatMap((group) => Object.entries(group.peerFiles ?? {})));
  return {
    topology: { ...topology, model: { ...topology.model, sites, acmeNodes, peerFiles } },
    before: groups.flatMap(({ before }) => before),
    after: groups.flatMap(({ after }) => after),
  };
}
