import type { Construct } from 'constructs';
import { TerraformStack } from '../core/cdktf';
import { nameOnHost } from '../core/names';
import type { Problems } from '../core/problems';
import type { Secret } from '../core/secret';
import { validate } from '../core/validation';
import type { Flow } from '../network/flow';
import { networkParts } from '../network/parts';
import { Deployment } from '../deploy/deployment';
import type { Host } from '../deploy/host';
import { sortHosts } from '../deploy/host-order';
import { memberFlows } from './clustered-share/flows';
import { clusterParts } from './clustered-share/parts';
import { checkClusterProps, CLUSTER_SIZE, type ClusteredShareProps, refuseClusterProps } from './clustered-share/props';
import { checkPassword } from './credentials';
import { type LoginRetries, PROMPT_RETRIES } from './login-guard';
import { reaches } from './options/check';
import { DIALECTS } from './options/option';
import type { MountOptions } from './options/table';
import { type MountDemands, sambaPart, type SambaSpec } from './samba-part';
import { type MountOfShare, SMB_PORT, SmbShare } from './smb-share';

export interface SambaShareProps extends ClusteredShareProps {
  /** One host, or three for a share that survives the loss of any one. See docs/clustered-share.md. */
  readonly hosts: readonly Host[];

  /** Of the share's own account. Up to 128 bytes, on one line. Change it, and a deploy rotates it everywhere. */
  readonly password: Secret;

  /** @default - from the construct's path: `prod-cache` for `prod/cache` */
  readonly shareName?: string;

  /**
   * Where the files are kept. It must be missing, empty, or left by an earlier share.
   *
   * @default - `/srv/samba/prod-cache` for `prod/cache`, or `prod-cache` in `clusterFilesystem`
   */
  readonly directory?: string;

  /**
   * Refuses clients that do not encrypt. Where Samba was set up before, this is what keeps SMB2 off the share.
   *
   * @default true
   */
  readonly requireEncryption?: boolean;

  /**
   * Deletes the directory when the share is destroyed or leaves the code. Deploy it before it can count.
   *
   * @default false
   */
  readonly deleteDataOnRemoval?: boolean;
}

const ACCOUNT_PREFIX = 'smb-';
const MEMBERS_MUST_AGREE =
  "it is a member of a clustered share, and could come back to serve the share's address with old settings. " +
  'A deploy that changes nothing on the share does not contact it, so take it off the list.';
const MAX_ACCOUNT_LENGTH = 32;

/** A Samba share with an account and a directory of its own, open only to the hosts that mount it. */
export class SambaShare extends SmbShare {
  override readonly unc: string;
  override readonly credentials: { readonly username: string; readonly password: Secret };
  readonly shareName: string;
  readonly directory: string;
  private readonly hosts: readonly Host[];
  private readonly floatingAddress?: string;
  private readonly clients = new Set<Host>();
  private readonly mounts: MountOptions[] = [];

  constructor(scope: Construct, id: string, props: SambaShareProps) {
    super(scope, id);
    const name = nameOnHost(this);
    const account = ACCOUNT_PREFIX + nameOnHost(this, MAX_ACCOUNT_LENGTH - ACCOUNT_PREFIX.length);
    this.shareName = props.shareName ?? name;
    const clustered = props.hosts.length === CLUSTER_SIZE;
    this.hosts = props.hosts;
    this.floatingAddress = props.floatingAddress;
    this.directory = props.directory ?? `${props.clusterFilesystem ?? '/srv/samba'}/${name}`;
    this.unc = `//${clustered ? props.floatingAddress : props.hosts[0]?.clusterAddress}/${this.shareName}`;
    this.credentials = { username: account, password: props.password };

    validate(this, (problems) => this.check(problems, props));
    if (clustered) Deployment.of(this).forbidSkipping(props.hosts, MEMBERS_MUST_AGREE);
    Deployment.of(this).assign({
      role: 'storage',
      hosts: props.hosts,
      batchSize: 1,
      parts: () => {
        const spec: SambaSpec = {
          name,
          account,
          password: props.password.as('line'),
          shareName: this.shareName,
          directory: this.directory,
          clientAddresses: sortHosts(this.clients).map((host) => host.clusterAddress),
          requireEncryption: props.requireEncryption ?? true,
          deleteDataOnRemoval: props.deleteDataOnRemoval ?? false,
        };
        const hosts = sortHosts(props.hosts);
        const flows = [...this.flowsFrom(sortHosts(this.clients)), ...(clustered ? memberFlows(hosts, props) : [])];
        return [
          ...networkParts({ name, hosts, batchSize: 1, flows }),
          ...(clustered ? clusterParts(spec, props.hosts, props) : [sambaPart(spec, this.mountDemands())]),
        ];
      },
    });
  }

  override admit(hosts: readonly Host[]): void {
    for (const host of hosts) this.clients.add(host);
  }

  /** @internal */
  override flowsFrom(from: readonly Host[], { ip, port = SMB_PORT }: MountOptions = {}): Flow[] {
    const floatingAddress = ip ?? this.floatingAddress;
    // No host holds the floating address before the deploy, so only the mount can prove that it is reachable.
    const proof = floatingAddress ? 'none' : 'unfiltered';
    return [{ purpose: 'the share', from, to: this.hosts, port, floatingAddress, proof }];
  }

  /** @internal */
  override addMount(mount: MountOfShare): void {
    super.addMount(mount);
    this.mounts.push(mount.options);
  }

  /** @internal */
  override loginRetries(): LoginRetries {
    return PROMPT_RETRIES;
  }

  /** @internal */
  override checkMountOptions(problems: Problems, options: MountOptions): void {
    super.checkMountOptions(problems, options);
    if (!reaches(options, '3.0')) {
      problems.add('vers', options.vers, `${this.node.path} does not speak`, "Use '3.0' or later.");
    }
    if (options.sec === 'krb5' || options.sec === 'krb5i') {
      problems.add('sec', options.sec, `${this.node.path} does not offer`, 'Leave it out.');
    }
    if (options.persistenthandles) {
      problems.add('persistenthandles', true, 'Samba does not have', 'Leave it out.');
    }
  }

  private mountDemands(): MountDemands {
    return {
      dialects: DIALECTS.filter((dialect) => this.mounts.some(({ vers }) => vers === dialect)),
      encryption: this.mounts.some(({ seal }) => seal),
    };
  }

  private checkHosts(problems: Problems, props: SambaShareProps): void {
    const { hosts } = props;
    if (hosts.length === 1) return refuseClusterProps(problems, props);
    if (hosts.length !== CLUSTER_SIZE) {
      const names = hosts.map((host) => host.name);
      return problems.add('hosts', names, 'is not one host or three', 'List one Host, or three for a cluster.');
    }
    checkClusterProps(problems, { ...props, directory: this.directory });
    for (const other of TerraformStack.of(this).node.findAll()) {
      if (other === this || !(other instanceof SambaShare)) continue;
      for (const { name } of hosts.filter((host) => other.hosts.includes(host))) {
        const remedy = 'A clustered share needs Samba for itself. Use other hosts, or folders of one share.';
        problems.add('an entry of hosts', name, `serves ${other.node.path} too`, remedy);
      }
    }
  }

  private check(problems: Problems, props: SambaShareProps): void {
    this.checkHosts(problems, props);
    for (const client of this.clients) client.checkClusterAddress(problems, 'a host that mounts it');
    checkPassword(problems, 'password', props.password);

    problems.line('shareName', this.shareName);
    problems.matches(
      'shareName',
      this.shareName,
      /^(?!(globals?|homes|printers|ipc\$)$)(?=.{1,80}$)[\p{L}\p{N}_][\p{L}\p{N}_.-]*( [\p{L}\p{N}_.-]+)*\$?$/iu,
      'Use up to 80 letters, digits, dots, hyphens and single spaces, and no name that Samba reserves.',
    );
    problems.absolutePath('directory', this.directory);
    if (/[%"\\]|\s\s|\s$/.test(this.directory)) {
      problems.add('directory', this.directory, 'Samba would misread', 'Use no %, ", \\, double space or final space.');
    }
    if (/^\/([^/]+|(bin|boot|dev|etc|lib|proc|run|sbin|sys|usr)\/.*)$/.test(this.directory)) {
      problems.add('directory', this.directory, 'may belong to the system', 'Use a folder such as /srv/samba/cache.');
    }
  }
}
