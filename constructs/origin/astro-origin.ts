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
import { linkName, NODES } from '../link/link';
import { type LinkEnds, linkPart } from '../link/part';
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
import { type Layout, layoutOf, linkOf } from './layout';
import type { Endpoint, Origin } from './origin';
import { originPart } from './origin-part';

/** The nodes of a cluster, as an origin tells them of releases and invalidations. */
interface Subscription {
  readonly cluster: string;
  readonly hosts: readonly Host[];
  readonly peerPort: number;
  readonly httpPort: number;

  /** Under which they answer for themselves on `httpPort`. */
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
    this.endpoints = [{ address: props.host.clusterAddress, port: this.port, link: this.layout.name }];
    this.unitName = `${this.layout.unit}.service`;

    validate(this, (problems) => this.check(problems));
    Deployment.of(this).assign({
      role: 'origin',
      hosts: [props.host],
      parts: () => [...this.network(), this.part(), this.link(), ...backupParts(this.layout, props.backup)],
    });
  }

  /** A cluster calls this for its nodes. Any other host, such as a proxy of your own, is let in by plain HTTP. */
  admit(hosts: readonly Host[], domains: readonly string[] = []): void {
    for (const host of hosts) this.clients.add(host);
    this.domains.push(...domains);
  }

  /** @internal */
  subscribe(subscription: Subscription): void {
    this.subscriptions.push(subscription);
  }

  /**
   * Between it and these nodes, both ways.
   *
   * @internal
   */
  flowsWith(nodes: readonly Host[], peerPort: number): Flow[] {
    const purpose = 'telling the web nodes of releases and invalidations';
    return [
      this.flowFrom(nodes),
      { purpose, from: [this.host], to: nodes, port: peerPort, proof: 'unfiltered', isToLaterRole: true },
    ];
  }

  /** @internal */
  get linkEnds(): LinkEnds {
    return { name: this.layout.unit, hosts: [this.host] };
  }

  private get port(): number {
    return this.props.port ?? DEFAULTS.port;
  }

  private flowFrom(from: readonly Host[]): Flow {
    return { purpose: `the origin ${this.layout.name}`, from, to: [this.host], port: this.port, proof: 'unfiltered' };
  }

  private plainClients(): Host[] {
    const nodes = new Set(this.subscriptions.flatMap(({ hosts }) => hosts));
    return sortHosts(this.clients).filter((host) => !nodes.has(host));
  }

  private network(): Part[] {
    const flows = [
      ...this.subscriptions.flatMap(({ hosts, peerPort }) => this.flowsWith(hosts, peerPort)),
      this.flowFrom(this.plainClients()),
    ];
    return networkParts({ name: this.layout.name, hosts: [this.host], flows });
  }

  private link(): Part {
    return linkPart({
      name: this.linkEnds.name,
      folder: linkOf(this.layout),
      reader: this.layout.account,
      groups: { [NODES]: this.subscriptions.map(({ cluster: name, hosts }) => ({ name, hosts })) },
      units: [this.unitName],
      plainPeers: sortHosts(this.clients),
    });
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
      plainClients: this.plainClients(),
      subscribers: this.subscriptions.flatMap(({ cluster, hosts, peerPort, httpPort, hostHeader }) =>
        hosts.map(({ name, clusterAddress }) => ({
          name,
          address: socketAddress(clusterAddress, peerPort),
          serverName: linkName(cluster),
          plainAddress: socketAddress(clusterAddress, httpPort),
          plainHost: hostHeader,
        })),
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
