// What an origin's publishers have on its hosts, and on the web nodes.
import { readFileSync } from 'node:fs';
import type { BuildOptions } from '../../../builder';
import { TAKEN_NAMES } from '../../../builder/pack/release';
import type { Selection } from '../../../builder/project/inputs';
import { envFile } from '../../core/env-file';
import { nameFromIds } from '../../core/names';
import type { Host } from '../../deploy/host';
import type { HostFile, Part } from '../../deploy/part';
import { unitFile } from '../../systemd/unit-file';
import type { AstroOriginProps } from '../astro-origin-props';
import { plainDataPaths } from '../data-paths';
import type { Layout } from '../layout';
import { buildSettingsOf, type Sites } from '../origin-build';
import { PUBLISHING, publishingScript } from './driver';
import { Gate } from './gate';
import type { Previews } from './previews';
import { type LogSettings, logsProgram, originProgram } from './program';
import { keysOf } from './props';

/** How many of a cluster's nodes keep a published release for a repair. */
const ARCHIVE_KEEPERS = 3;

/** What a host tells `astro-cluster publish`, so that it builds as synth would. */
export interface SiteDescription {
  readonly selection: Selection;
  readonly options: BuildOptions;

  /** The names of the build's secrets, whose values the publisher has. */
  readonly buildSecrets: readonly string[];

  /** Set for an origin with several hosts: whether they have a session store. */
  readonly sharesSessions?: boolean;
}

export interface PublishedOrigin {
  readonly layout: Layout;
  readonly props: AstroOriginProps;
  readonly hosts: readonly Host[];
  readonly previews?: Previews;
}

export function originGateParts(origin: PublishedOrigin, sites: Sites, sharesSessions?: boolean): Part[] {
  const { layout, props, hosts } = origin;
  const keys = keysOf(props);
  const gate = new Gate(`${layout.unit}.publish`);
  const description = (path: string, options: BuildOptions, more: object = {}): HostFile => {
    const { exclude, includeIgnored, dataPaths, buildSecrets = {} } = props;
    const selection = { exclude, includeIgnored, dataPaths: plainDataPaths(dataPaths) };
    const value: SiteDescription = { selection, options, buildSecrets: Object.keys(buildSecrets), ...more };
    return { path: `${gate.folder}/${path}`, content: `${JSON.stringify(value)}\n` };
  };

  return (keys.length > 0 ? hosts : []).map((host): Part => {
    const previews = origin.previews?.host === host ? origin.previews : undefined;
    const { environment, secrets, buildEnvironment = props.buildEnvironment } = previews?.props ?? {};
    const forPreviews = buildSettingsOf({ ...props, environment, secrets, buildEnvironment }, {});
    // Include production's variables, so that the build does not refuse code that reads them.
    const runtimeVariables = Object.keys({ ...props.environment, ...props.secrets, ...environment, ...secrets });
    const settings = {
      GATE_ACCOUNT: gate.account,
      ORIGIN_HOSTS: hosts
        .map(({ name }) => name)
        .sort()
        .join(' '),
      TAKEN_NAMES: [...TAKEN_NAMES, 'node_modules', 'public', '.astro'],
      ...previews?.settings,
    };
    return {
      name: `${layout.unit}-publishing`,
      only: [host],
      software: ['socat'],
      files: [
        ...gate.files(keys, originProgram(layout.name), ['/opt/astro-cluster', '/run']),
        { path: `${gate.folder}/settings`, content: envFile(settings) },
        description('site.json', buildSettingsOf(props, sites), { sharesSessions }),
        ...(previews
          ? [
              ...previews.files(gate),
              description('previews/site.json', {
                ...forPreviews,
                runtimeVariables,
                domains: [`*.${previews.domain}`],
              }),
            ]
          : []),
      ],
      ...PUBLISHING.with({
        ...gate.settings,
        id: layout.id,
        origin: layout.name,
        units: [`${gate.unit}.socket`, ...(previews ? [`${previews.unit}s.timer`] : [])],
        origin_folder: layout.folder,
        preview_unit: previews?.unit,
      }),
    };
  });
}

/** What a cluster knows of one of its origins. */
export interface NodeFacts {
  readonly cluster: string;
  readonly hosts: readonly Host[];
  readonly logs: LogSettings;

  /** The unit that follows the releases. */
  readonly follower: string;

  /** For host/keep-archives.sh. */
  readonly archives: Readonly<
    Record<'ARCHIVES' | 'ADDRESS' | 'CURL_CONFIG' | 'LINK_NAME' | 'SOCKET' | 'REPLICA_URL', string>
  >;
}

/** The publishers' gate on the web nodes, where a key can only read its site's access log. */
export function nodeGateParts({ layout, props }: PublishedOrigin, facts: NodeFacts): Part[] {
  const keys = keysOf(props);
  const name = nameFromIds([facts.cluster, layout.name]);
  const gate = new Gate(`astro-${name}.logs`);
  const keeper = `astro-${name}.archives.service`;
  const keepers = props.publishers?.length ? ARCHIVE_KEEPERS : 0;
  const archiveFiles = [
    { path: `${gate.folder}/settings`, content: envFile(facts.archives) },
    { path: `${gate.folder}/keep-archives.sh`, content: readFileSync(publishingScript('keep-archives.sh'), 'utf8') },
    {
      path: `/etc/systemd/system/${keeper}`,
      content: unitFile({
        Unit: { Description: `Keep the published release of ${layout.name}`, StartLimitIntervalSec: '0' },
        Service: {
          Type: 'oneshot',
          ExecStart: `/bin/bash ${gate.folder}/keep-archives.sh`,
          Nice: '15',
          LogLevelMax: 'notice',
        },
        Install: { WantedBy: facts.follower },
      }),
    },
  ];
  const part = (only: readonly Host[], isKeeper: boolean): Part => ({
    name: `${name}-publishers`,
    only,
    software: ['socat'],
    files: [...gate.files(keys, logsProgram(facts.logs)), ...(isKeeper ? archiveFiles : [])],
    ...PUBLISHING.with({
      ...gate.settings,
      id: layout.id,
      origin: layout.name,
      units: [`${gate.unit}.socket`, ...(isKeeper ? [keeper] : [])],
      archives: isKeeper ? facts.archives.ARCHIVES : undefined,
    }),
  });
  return keys.length > 0 ? [part(facts.hosts.slice(0, keepers), true), part(facts.hosts.slice(keepers), false)] : [];
}
