// An origin's previews. They run on its first host, behind its proxy, and host/previews.sh makes and removes them.
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import { isToken } from '../../core/tokens';
import type { Host } from '../../deploy/host';
import type { HostFile } from '../../deploy/part';
import { SANDBOX, unitFile } from '../../systemd/unit-file';
import type { AstroOriginProps } from '../astro-origin-props';
import { DEFAULTS } from '../defaults';
import type { Layout } from '../layout';
import type { Endpoint, Origin } from '../origin';
import { releaseFiles } from '../release-settings';
import { publishingScript } from './driver';
import type { Gate } from './gate';
import { previewUnitOf } from './program';
import { PREVIEW_DEFAULTS, type PreviewProps } from './props';

/** In a file system of the preview's own, in memory. start-preview.sh knows it too. */
const DATA_FOLDER = '/var/lib/data';

/** /run is hidden, since databases have their sockets there. A preview needs systemd's, and resolv.conf's target. */
const SHOWN_OF_RUN = ['/run/systemd', '-/run/resolvconf', '-/run/NetworkManager'];

/** The web nodes see an origin's previews as a separate origin. */
export class Previews implements Origin {
  readonly domain: string;
  readonly unit: string;
  readonly sockets: string;

  /** Its name among the origins of a node. */
  readonly link: string;

  /** With `*` for a preview's name. The cluster that serves them knows the scheme and the port. */
  url: string | undefined;

  constructor(
    readonly props: PreviewProps,
    readonly layout: Layout,
    readonly host: Host,
    private readonly origin: AstroOriginProps,
  ) {
    this.domain = domainToASCII(String(props.domain)).replace(/\.$/, '');
    this.unit = previewUnitOf(layout.name);
    this.sockets = `/run/${this.unit}s`;
    this.link = `${layout.name}--previews`;
  }

  get endpoints(): Endpoint[] {
    return [{ address: this.host.clusterAddress, port: this.origin.port ?? DEFAULTS.port, link: this.link }];
  }

  /** The site's own nodes are admitted already. */
  admit(): void {}

  /** For host/previews.sh. */
  get settings(): Record<string, string | number> {
    const { lifetime = PREVIEW_DEFAULTS.lifetime, limit = PREVIEW_DEFAULTS.limit } = this.props;
    return {
      PREVIEW_UNIT: this.unit,
      PREVIEW_SOCKETS: this.sockets,
      PREVIEW_SECONDS: lifetime.seconds,
      PREVIEW_URL: this.url ?? '',
      MAX_PREVIEWS: limit,
    };
  }

  files(gate: Gate): HostFile[] {
    const { unit, layout, props, origin } = this;
    const { healthPath, startTimeout, dataPaths } = origin;
    const release = { environment: props.environment, secrets: props.secrets, healthPath, startTimeout, dataPaths };
    const system = (name: string, content: string): HostFile => ({ path: `/etc/systemd/system/${name}`, content });
    return [
      ...releaseFiles({
        props: release,
        salt: unit,
        configFolder: `${gate.folder}/previews`,
        dataFolder: DATA_FOLDER,
        hostsSecrets: ['ASTRO_KEY'],
      }),
      {
        path: `${layout.folder}/start-preview.sh`,
        content: readFileSync(publishingScript('start-preview.sh'), 'utf8'),
      },
      system(`${unit}@.socket`, this.socketUnit()),
      system(`${unit}@.service`, this.serviceUnit()),
      system(
        `${unit}s.service`,
        unitFile({
          Unit: { Description: `Open the previews of ${layout.name}, and remove the expired ones` },
          Service: {
            Type: 'oneshot',
            ExecStart: `/bin/bash -c "source ${gate.folder}/program.sh; tend_previews"`,
            LogLevelMax: 'notice',
          },
        }),
      ),
      system(
        `${unit}s.timer`,
        unitFile({
          Unit: { Description: `Tend the previews of ${layout.name}` },
          Timer: { OnActiveSec: '1s', OnUnitInactiveSec: '1min', AccuracySec: '1s' },
          Install: { WantedBy: 'timers.target' },
        }),
      ),
    ];
  }

  private socketUnit(): string {
    return unitFile({
      Unit: { Description: `Preview %i of ${this.layout.name}` },
      Socket: {
        ListenStream: `${this.sockets}/%i.sock`,
        SocketGroup: this.layout.account,
        SocketMode: '0660',
        RemoveOnStop: 'yes',
      },
    });
  }

  private serviceUnit(): string {
    const { name, folder } = this.layout;
    const { memory = PREVIEW_DEFAULTS.memory } = this.props;
    const { clusterAddress } = this.host;
    const release = `${folder}/previews/%i/current`;
    const shown = ['previews/%i', 'preview-uploads', 'start-preview.sh', 'start-release.sh'];
    return unitFile({
      Unit: { Description: `Preview %i of ${name}`, Requires: `${this.unit}@%i.socket`, StartLimitIntervalSec: '0' },
      Service: {
        Type: 'notify',
        NotifyAccess: 'all',
        ExecStart: `/bin/bash ${folder}/start-preview.sh`,
        TimeoutStartSec: (this.origin.startTimeout ?? DEFAULTS.startTimeout).toString(),
        TimeoutStopSec: '2s',
        WorkingDirectory: release,
        Environment: `NODE_ENV=production HOME=${DATA_FOLDER}`,
        EnvironmentFile: `${release}/environment`,
        LoadCredential: `secrets:${release}/secrets`,
        DynamicUser: 'yes',
        User: 'astro-preview-%i',
        CapabilityBoundingSet: '',
        ...SANDBOX,
        // A preview sees no site's files but its own. What it writes counts as its memory.
        TemporaryFileSystem: ['/opt/astro-cluster:ro', '/etc/astro-cluster:ro', '/var/lib:mode=1777', '/run:ro'],
        BindReadOnlyPaths: [...shown.map((path) => `${folder}/${path}`), ...SHOWN_OF_RUN],
        // 127.0.0.53 is systemd-resolved, without which it could look up no name.
        IPAddressDeny: [
          'localhost link-local',
          ...(isIP(clusterAddress) || isToken(clusterAddress) ? [clusterAddress] : []),
        ],
        IPAddressAllow: '127.0.0.53',
        MemoryMax: String(memory.bytes),
        MemorySwapMax: '0',
        TasksMax: '256',
        CPUWeight: '20',
        OOMScoreAdjust: '500',
      },
    });
  }
}
