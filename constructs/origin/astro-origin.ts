import { relative } from 'node:path';
import { Construct, type IConstruct } from 'constructs';
import { Project, ProjectFault } from '../../builder';
import { patternFor } from '../../builder/project/git';
import type { Selection } from '../../builder/project/inputs';
import { SET_ISLAND_KEY } from '../../builder/project/project';
import { TerraformStack } from '../core/cdktf';
import { isToken } from '../core/tokens';
import { localPath } from '../core/local-path';
import type { Problems } from '../core/problems';
import { Secret } from '../core/secret';
import { validate } from '../core/validation';
import { NODES } from '../link/link';
import { linkPart } from '../link/part';
import { networkParts } from '../network/parts';
import { Deployment } from '../deploy/deployment';
import type { Host } from '../deploy/host';
import type { HostFacts } from '../deploy/host-props';
import type { Part } from '../deploy/part';
import { type AstroOriginProps, checkOriginProps, hostsOf } from './astro-origin-props';
import { DEFAULTS } from './defaults';
import { backupParts } from './backup/part';
import { plainDataPaths } from './data-paths';
import { checkKeptReleases, keepsRelease } from './keep-release';
import { type Layout, layoutOf, linkOf } from './layout';
import type { Endpoint, Origin } from './origin';
import { originBuild, type OriginBuild, type Sites } from './origin-build';
import { originParts } from './origin-part';
import { Pool, type Replica } from './pool';
import { originGateParts, type PublishedOrigin } from './publishing/parts';
import { Previews } from './publishing/previews';
import { releaseId, variablesDigest } from './release-settings';
import { checkReplicaProps } from './replica-checks';
import { MEMBERS, SessionStore } from './sessions/session-store';

const projectsByApp = new WeakMap<IConstruct, Map<string, Project | ProjectFault>>();
const hostsWithPreviews = new WeakSet<HostFacts>();

/** An Astro project, built at synth or published, and run on one host or several. A new release takes over only once it is healthy. */
export class AstroOrigin extends Construct implements Origin {
  /**
   * Joins the origins that have the same project into one pool.
   *
   * @internal
   */
  static join(origins: readonly AstroOrigin[]): void {
    for (const origin of origins.filter(({ folder }) => folder !== undefined)) {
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

  /** @internal */
  readonly publishing: PublishedOrigin;

  /** Builds by their sites. A synth plans twice, and the second plan must see what was built for the first. */
  private readonly builds = new Map<string, OriginBuild>();

  /** All the origins in its pool, this one included. */
  private readonly twins: readonly AstroOrigin[] = [this];
  private store?: SessionStore;

  constructor(
    scope: Construct,
    id: string,
    private readonly props: AstroOriginProps,
  ) {
    super(scope, id);
    const { port = DEFAULTS.port } = props;
    const layout = (this.layout = this.layoutAs(props.renamedFrom));
    this.hosts = hostsOf(props);
    this.host = this.hosts[0] as Host;
    this.pool = new Pool(this.hosts.map((host) => ({ layout, host, port })));
    this.unitName = `${layout.unit}.service`;
    const previews = props.previews && new Previews(props.previews, layout, this.host, props);
    this.publishing = { layout, props, hosts: this.hosts, previews };
    if (previews && this.host) hostsWithPreviews.add(this.host);

    validate(this, (problems) => this.check(problems));
    if (this.pool.isReplicated) this.planStore();
    Deployment.of(this).assign({
      role: 'origin',
      hosts: this.hosts,
      parts: () => [
        ...this.network(),
        ...this.parts(),
        this.link(),
        ...backupParts(layout, props.backup),
        ...originGateParts(this.publishing, this.sites, this.pool.isReplicated ? this.store !== undefined : undefined),
      ],
    });
    if (props.project !== undefined && this.host) {
      Deployment.of(this).recordPages(layout.name, this.host, () => {
        const build = this.build();
        return build && { origin: layout.id, build: build.id, pages: build.pages };
      });
    }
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

    this.checkPublishing(problems);

    if (this.props.project === undefined) return;
    const project = this.project();
    if (project instanceof ProjectFault) {
      problems.add('project', this.props.project, project.message, project.remedy);
    } else if (project.code.islandFile && !this.props.islandKey) {
      problems.add('project', this.props.project, `uses server:defer in ${project.code.islandFile}`, SET_ISLAND_KEY);
    }
  }

  private checkPublishing(problems: Problems): void {
    const { publishers, previews } = this.props;
    if (this.twins.length > 1 && (publishers?.length || previews)) {
      const remedy = 'Make them one AstroOrigin, with several hosts.';
      problems.add(
        'project',
        this.props.project,
        'another origin of its site has too, so it cannot be published to',
        remedy,
      );
    }
    const { domain, url } = this.publishing.previews ?? {};
    if (domain === undefined) return;
    const own = this.pool.domains.find((name) => name.endsWith(`.${domain}`));
    if (own)
      problems.add(
        'previews.domain',
        domain,
        `has the site's own ${own} under it`,
        'Give previews a domain to themselves.',
      );
    // nginx would pass a preview's name through that site wherever the previews do not listen, with no password.
    const wildcard = this.pool.domains.find((name) => name.startsWith('*.') && domain.endsWith(name.slice(1)));
    if (wildcard)
      problems.add(
        'previews.domain',
        domain,
        `lies under the site's own ${wildcard}`,
        'Give previews a domain to themselves.',
      );
    if (!url) problems.add('previews', '(set)', 'no cluster would serve', 'Give this origin to a site, with addSite.');
  }

  /** Plans the pool's session store. That waits for synth, since only the build shows whether one is needed. */
  private planStore(): void {
    const { pool } = this;
    Deployment.of(this).assignLate((hostsInUse, problems) => {
      // The origin may have joined another pool since.
      if (pool !== this.pool) return [];
      // What is published later may have sessions, though the app's own build has none.
      const store = SessionStore.of(
        pool,
        this.props.publishers?.length ? undefined : this.build()?.made(),
        hostsInUse,
        problems,
      );
      for (const twin of this.twins) twin.store = store;
      return store ? [store.assignment] : [];
    });
  }

  private parts(): Part[] {
    const { layout, props, pool, replicas, store } = this;
    const build = this.build();
    // A pool has one id for a release, whatever its origins' own variables are.
    const twins = this.twins.toSorted((a, b) => (a.layout.name < b.layout.name ? -1 : 1));
    const digestOf = (origin: AstroOrigin): string =>
      variablesDigest({ props: origin.props, salt: origin.layout.unit });
    return originParts({
      ...{ layout, props, build, pool, replicas, store },
      release: build && releaseId(twins.flatMap((twin) => [twin.build()?.id ?? '', digestOf(twin)])),
      variables: this.keepsRelease ? undefined : digestOf(this),
      previews: this.publishing.previews,
      hasPreviews: (host) => hostsWithPreviews.has(host),
      replaces: (props.replaces ?? []).map((id) => this.layoutAs(id).unit),
    });
  }

  private layoutAs(firstId: string | undefined): Layout {
    return layoutOf(TerraformStack.of(this).node.path, this.node.path, firstId);
  }

  private get keepsRelease(): boolean {
    return this.twins.some((twin) => keepsRelease(twin.layout.id));
  }

  private get sites(): Sites {
    const { domains, subscriptions } = this.pool;
    // Tokens cannot go into a build, so then it gets no domains. That is safe: web nodes pass on only their sites'.
    return { domains: domains.some(isToken) ? [] : domains, hasPeers: subscriptions.some(({ hasPeers }) => hasPeers) };
  }

  private build(): OriginBuild | undefined {
    if (this.keepsRelease || this.props.project === undefined) return undefined;
    const key = JSON.stringify(this.sites);
    const build = this.builds.get(key) ?? originBuild(this.validProject(), this.props, this.sites, this.layout.id);
    this.builds.set(key, build);
    return build;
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
    // Exclude the secret files of every construct, since the CDKTF app may lie inside the project's folder.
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
