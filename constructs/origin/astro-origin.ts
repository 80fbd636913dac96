import { relative } from 'node:path';
import { Construct, type IConstruct } from 'constructs';
import { Project, ProjectFault } from '../../builder';
import { patternFor } from '../../builder/project/git';
import type { Selection } from '../../builder/project/inputs';
import { SET_ISLAND_KEY } from '../../builder/project/project';
import { socketAddress } from '../core/addresses';
import { isToken } from '../core/cdktf';
import { localPath } from '../core/local-path';
import type { Problems } from '../core/problems';
import { Secret } from '../core/secret';
import { validate } from '../core/validation';
import type { Flow } from '../network/flow';
import { networkParts } from '../network/parts';
import { Deployment } from '../remote/deployment';
import type { Host } from '../remote/host';
import { sortHosts } from '../remote/host-order';
import type { Part } from '../remote/part';
import { type AstroOriginProps, checkOriginProps, DEFAULTS } from './astro-origin-props';
import { backupParts } from './backup/part';
import { plainDataPaths } from './data-paths';
import { checkKeptReleases } from './keep-release';
import { type Layout, layoutOf } from './layout';
import type { Endpoint, Origin } from './origin';
import { originPart } from './origin-part';

/** The nodes of a cluster, as an origin tells them of releases and invalidations. */
interface Subscription {
  readonly hosts: readonly Host[];
  readonly port: number;
  readonly hostHeader: string;

  /** Whether the site has other origins too. */
  readonly hasPeers: boolean;
}

const projectsByApp = new WeakMap<IConstruct, Map<string, Project | ProjectFault>>();

/** An Astro project, built at synth and run on a host. A new release takes over only once it is healthy. */
export class AstroOrigin extends Construct implements Origin {
  readonly host: Host;
  readonly endpoints: readonly Endpoint[];

  /** The systemd unit that starts and stops the whole origin. */
  readonly unitName: string;

  /** @internal */
  readonly layout: Layout;
  private readonly clients = new Set<Host>();
  private readonly domains: string[] = [];
  private readonly subscriptions: Subscription[] = [];

  constructor(
    scope: Construct,
    id: string,
    private readonly props: AstroOriginProps,
  ) {
    super(scope, id);
    this.layout = layoutOf(this, props.renamedFrom);
    this.host = props.host;
    this.endpoints = [{ address: props.host.clusterAddress, port: props.port ?? DEFAULTS.port }];
    this.unitName = `${this.layout.unit}.service`;

    validate(this, (problems) => this.check(problems));
    Deployment.of(this).assign({
      role: 'origin',
      hosts: [props.host],
      parts: () => [...this.network(), this.part(), ...backupParts(this.layout, props.backup)],
    });
  }

  admit(hosts: readonly Host[], domains: readonly string[] = []): void {
    for (const host of hosts) this.clients.add(host);
    this.domains.push(...domains);
  }

  /** @internal */
  subscribe(subscription: Subscription): void {
    this.subscriptions.push(subscription);
  }

  /** @internal */
  flowsFrom(from: readonly Host[]): Flow[] {
    const purpose = `the origin ${this.layout.name}`;
    return this.endpoints.map(({ port }) => ({ purpose, from, to: [this.host], port, proof: 'unfiltered' }));
  }

  private network(): Part[] {
    const purpose = 'telling the web nodes of releases and invalidations';
    const flows = [
      ...this.flowsFrom(sortHosts(this.clients)),
      ...this.subscriptions.map(({ hosts: to, port }): Flow => ({
        purpose,
        from: [this.host],
        to,
        port,
        proof: 'advisory',
      })),
    ];
    return networkParts({ name: this.layout.name, hosts: [this.host], flows });
  }

  private check(problems: Problems): void {
    checkOriginProps(problems, this.props);
    for (const host of this.clients) host.checkClusterAddress(problems, 'a web node');

    checkKeptReleases(problems, this.layout.id, () =>
      this.node.root.node.findAll().flatMap((each) => (each instanceof AstroOrigin ? each.layout.id : [])),
    );

    const project = this.project();
    if (project instanceof ProjectFault) {
      problems.add('project', this.props.project, project.message, project.remedy);
    } else if (project.code.islandFile && !this.props.islandKey) {
      problems.add('project', this.props.project, `uses server:defer in ${project.code.islandFile}`, SET_ISLAND_KEY);
    }
  }

  private part(): Part {
    const project = this.project();
    if (project instanceof ProjectFault) throw project;
    // A name that only Terraform knows cannot be built in. The web nodes pass on no names but their sites'.
    const domains = this.domains.some(isToken) ? [] : this.domains;
    return originPart(this.layout, this.props, project, {
      clients: sortHosts(this.clients),
      subscribers: this.subscriptions.flatMap(({ hosts, port, hostHeader }) =>
        hosts.map(({ name, clusterAddress }) => ({ name, address: socketAddress(clusterAddress, port), hostHeader })),
      ),
      replaces: (this.props.replaces ?? []).map((id) => layoutOf(this, id).unit),
      domains,
      hasPeers: this.subscriptions.some(({ hasPeers }) => hasPeers),
    });
  }

  /** Read once for all the origins of an app. */
  private project(): Project | ProjectFault {
    const { project, exclude = [], includeIgnored } = this.props;
    if (typeof project !== 'string') return new ProjectFault('is not a path', "Give the Astro project's folder.");
    const folder = localPath(project);
    if (![exclude, includeIgnored ?? []].every(Array.isArray))
      return new ProjectFault('has an exclude or includeIgnored that is not a list', "Write one such as ['drafts/'].");
    // Any construct's, since the app may be in the project's folder.
    const secretFiles = [...Secret.files]
      .map((path) => relative(folder, localPath(path)))
      .filter((path) => !path.startsWith('../'));
    const selection = {
      exclude: exclude.concat(secretFiles.map(patternFor)),
      includeIgnored,
      dataPaths: plainDataPaths(this.props.dataPaths),
    };

    const projects = projectsByApp.get(this.node.root) ?? new Map<string, Project | ProjectFault>();
    const key = JSON.stringify([folder, selection]);
    const result = projects.get(key) ?? readProject(folder, selection);
    projectsByApp.set(this.node.root, projects.set(key, result));
    return result;
  }
}

function readProject(folder: string, selection: Selection): Project | ProjectFault {
  try {
    return new Project(folder, selection);
  } catch (error) {
    if (error instanceof ProjectFault) return error;
    return new ProjectFault(`cannot be read: ${(error as Error).message}`, 'Mend that, or name the file in exclude.');
  }
}
