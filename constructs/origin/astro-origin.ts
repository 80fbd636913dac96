import { relative } from 'node:path';
import { Construct, type IConstruct } from 'constructs';
import { Project, ProjectFault } from '../../builder';
import { patternFor } from '../../builder/project/git';
import type { Selection } from '../../builder/project/inputs';
import { SET_ISLAND_KEY } from '../../builder/project/project';
import { isToken } from '../core/cdktf';
import { localPath } from '../core/local-path';
import type { Problems } from '../core/problems';
import { Secret } from '../core/secret';
import { validate } from '../core/validation';
import { NODES } from '../link/link';
import { linkPart } from '../link/part';
import { networkParts } from '../network/parts';
import { Deployment } from '../remote/deployment';
import type { Host } from '../remote/host';
import type { Part } from '../remote/part';
import { type AstroOriginProps, checkOriginProps, DEFAULTS, hostsOf } from './astro-origin-props';
import { backupParts } from './backup/part';
import { plainDataPaths } from './data-paths';
import { checkKeptReleases, keepsRelease } from './keep-release';
import { type Layout, layoutOf, linkOf } from './layout';
import type { Endpoint, Origin } from './origin';
import { originBuild, type OriginBuild } from './origin-build';
import { originParts, releaseInputs } from './origin-part';
import { Pool, type Replica } from './pool';
import { checkReplicaProps } from './replica-checks';
import { MEMBERS, SessionStore } from './sessions/session-store';

const projectsByApp = new WeakMap<IConstruct, Map<string, Project | ProjectFault>>();

/** An Astro project, built at synth and run on one host or several. A new release takes over only once it is healthy. */
export class AstroOrigin extends Construct implements Origin {
  /**
   * Makes those of one project into one pool.
   *
   * @internal
   */
  static join(origins: readonly AstroOrigin[]): void {
    for (const origin of origins) {
      const twin = origins.find((other) => other.folder === origin.folder && other.pool !== origin.pool);
      if (!twin) continue;
      const [pools, all] = [
        [origin.pool, twin.pool],
        [...origin.twins, ...twin.twins],
      ];
      const pool = new Pool(
        pools.flatMap(({ replicas }) => replicas),
        pools,
      );
      for (const each of all) Object.assign(each, { pool, twins: all });
      origin.planStore();
    }
  }

  /** The first of `hosts`. */
  readonly host: Host;
  readonly hosts: readonly Host[];

  /** The systemd unit that starts and stops the whole origin on a host. */
  readonly unitName: string;

  /** @internal */
  readonly layout: Layout;

  /** @internal */
  readonly pool: Pool;

  /** All in its pool, itself too. */
  private readonly twins: readonly AstroOrigin[] = [this];
  private store?: SessionStore;

  constructor(
    scope: Construct,
    id: string,
    private readonly props: AstroOriginProps,
  ) {
    super(scope, id);
    const { port = DEFAULTS.port } = props;
    const layout = (this.layout = layoutOf(this, props.renamedFrom));
    this.hosts = hostsOf(props);
    this.host = this.hosts[0] as Host;
    this.pool = new Pool(this.hosts.map((host) => ({ layout, host, port })));
    this.unitName = `${layout.unit}.service`;

    validate(this, (problems) => this.check(problems));
    if (this.pool.isReplicated) this.planStore();
    Deployment.of(this).assign({
      role: 'origin',
      hosts: this.hosts,
      parts: () => [...this.network(), ...this.parts(), this.link(), ...backupParts(layout, props.backup)],
    });
  }

  get endpoints(): readonly Endpoint[] {
    return this.pool.endpoints;
  }

  /** A cluster calls this for its nodes. Any other host, such as a proxy of your own, is let in by plain HTTP. */
  admit(hosts: readonly Host[], domains: readonly string[] = []): void {
    for (const host of hosts) this.pool.clients.add(host);
    this.pool.domains.push(...domains);
  }

  private get folder(): string | undefined {
    return typeof this.props.project === 'string' ? localPath(this.props.project) : undefined;
  }

  private get replicas(): Replica[] {
    return this.pool.replicas.filter(({ layout }) => layout === this.layout);
  }

  private network(): Part[] {
    const { pool, replicas, hosts } = this;
    const flows = [
      ...pool.subscriptions.flatMap(({ hosts: nodes, peerPort }) => pool.flowsWith(nodes, peerPort, replicas)),
      ...pool.flowsFrom(pool.plainClients, replicas),
    ];
    return networkParts({ name: this.layout.name, hosts, flows });
  }

  private link(): Part {
    const { pool, store } = this;
    return linkPart({
      name: this.layout.unit,
      folder: linkOf(this.layout),
      reader: this.layout.account,
      groups: {
        [NODES]: pool.subscriptions.map(({ cluster: name, hosts }) => ({ name, hosts })),
        ...(store && { [MEMBERS]: [store.linkEnds] }),
      },
      units: [this.unitName],
      plainPeers: pool.nodes,
    });
  }

  private check(problems: Problems): void {
    checkOriginProps(problems, this.props);
    for (const host of this.pool.clients) host.checkClusterAddress(problems, 'a web node');
    if (this.pool.isReplicated) checkReplicaProps(problems, this.props);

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

  /** Only the build can tell whether the sessions are ours to keep, so that waits for synth. */
  private planStore(): void {
    const { pool } = this;
    Deployment.of(this).assignLate((hostsInUse, problems) => {
      // It may have joined another since.
      if (pool !== this.pool) return [];
      const store = SessionStore.of(pool, this.build()?.made(), hostsInUse, problems);
      for (const twin of this.twins) twin.store = store;
      return store ? [store.assignment] : [];
    });
  }

  private parts(): Part[] {
    const { layout, props, pool, replicas, store } = this;
    const [project, build] = [this.validProject(), this.build()];
    // A pool has one id for a release, whatever its origins' own variables are.
    const twins = this.twins.toSorted((a, b) => (a.layout.name < b.layout.name ? -1 : 1));
    const inputs = twins.map((twin) => releaseInputs(twin.layout, twin.props, twin.build(), pool.isReplicated));
    const replaces = (props.replaces ?? []).map((id) => layoutOf(this, id).unit);
    return originParts({ layout, props, project, build, pool, replicas, store, replaces, release: inputs });
  }

  /** There is none while the live release is kept. */
  private build(): OriginBuild | undefined {
    const { pool, layout } = this;
    if (this.twins.some((twin) => keepsRelease(twin.layout.id))) return undefined;
    // A name that only Terraform knows cannot be built in. The web nodes pass on no names but their sites'.
    const domains = pool.domains.some(isToken) ? [] : pool.domains;
    const sites = { domains, hasPeers: pool.subscriptions.some(({ hasPeers }) => hasPeers) };
    return originBuild(this.validProject(), this.props, sites, layout.id);
  }

  private validProject(): Project {
    const project = this.project();
    if (project instanceof ProjectFault) throw project;
    return project;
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
