import { socketAddress } from '../../core/addresses';
import { DISTRIBUTION } from '../../deploy/distribution';
import type { HostFile, Part } from '../../deploy/part';
import { unitFile } from '../../systemd/unit-file';
import { paths } from '../config/layout';
import type { RenderedNginx } from '../config/model';
import type { Site } from '../site';
import { allSites, nameToProbe, type Topology } from '../topology';
import { FRONT } from './drivers';
import { healthCheck } from './health';
import { instanceSettings } from './instance';
import { siteSettings } from './site-facts';

const FOR_NGINX = { owner: `root:${DISTRIBUTION.webGroup}`, mode: '0640' };

/** The sites, in the distribution's own nginx. */
export function frontPart(topology: Topology, nginx: RenderedNginx): Part {
  const { model, sites } = topology;
  const { layout, listen } = model;
  const domains = allSites(topology).flatMap((site) => site.asciiDomains);
  return {
    name: `${model.name}-front`,
    software: ['nginx', 'nginx-lua', 'curl', ...(sites.some(hasTlsOrigin) ? ['ca-certificates'] : [])],
    claims: domains.map((domain) => `domain ${domain} on port ${listen.httpPort}`),
    files: [
      ...nginx.files.map((file) => (file.secret ? { ...file, ...FOR_NGINX } : file)),
      serviceDropIn(topology, nginx),
      runFolderAtBoot(topology),
    ],
    ...FRONT.with({
      ...instanceSettings(model, 'front', nginx),
      ...healthCheck(model),
      ...siteSettings(topology),
      mode: model.mode,
      httpsPort: model.sites.some(({ certificate }) => certificate) ? listen.httpsPort : undefined,
      peerPort: listen.peerPort,
      linkFolder: paths.link(layout).path,
      ipv6: listen.ipv6,
      domains,
      probes: sites.flatMap((site) => probeOf(topology, site)),
      storeCandidates: model.store?.candidates,
      localCache: layout.localCache,
      drainFlag: paths.drainFlag(layout),
    }),
  };
}

function hasTlsOrigin(site: Site): boolean {
  return site.endpoints.some(({ tlsName }) => tlsName !== undefined);
}

/** `NAME URL ENDPOINT...` */
function probeOf(topology: Topology, { name, props, endpoints, asciiDomains }: Site): string[] {
  const { probePath = '/' } = props;
  if (probePath === false) return [];
  const url = `http://${nameToProbe(topology, asciiDomains)}${probePath}`;
  return [[name, url, ...endpoints.map(({ address, port }) => socketAddress(address, port))].join(' ')];
}

function serviceDropIn({ model, mount }: Topology, nginx: RenderedNginx): HostFile {
  return {
    path: `/etc/systemd/system/nginx.service.d/astro-cluster-${model.name}.conf`,
    content: unitFile({
      // systemd reads a backslash in a unit's name as it stands.
      Unit: { After: model.mode === 'shared' ? mount?.automountUnit : undefined, StartLimitIntervalSec: '0' },
      Service: {
        // A killed nginx leaves its sockets behind, and the next could not bind.
        ExecStartPre: `/bin/rm -f ${nginx.sockets.join(' ')}`,
        Restart: 'on-failure',
        RestartSec: '2s',
        LimitNOFILE: '65536',
      },
    }),
  };
}

function runFolderAtBoot({ model }: Topology): HostFile {
  return {
    path: `/etc/tmpfiles.d/astro-cluster-${model.name}.conf`,
    content: `d ${model.layout.run} 0750 root ${DISTRIBUTION.webGroup}\n`,
  };
}
