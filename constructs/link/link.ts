// Mutual TLS between a stack's hosts. Each end makes a key with a self-signed certificate, and trusts just the
// certificates of the peers that its part lists, in groups. Its folder has:
//
//   key.pem, certificate.pem
//   GROUP/FINGERPRINT   for a server: a file for each member. It is looked up for each request, so a change needs no reload.
//   GROUP.pem           for a client: the members' certificates
//   GROUP.curl          the same with the key, for `curl --config`. Give it URLs without a scheme.
//   GROUP.nginx         sets LINK_SCHEME
//   plain/ADDRESS       during an upgrade from format 1, the peers that may not have a key yet
//   plain/GROUP         likewise, the groups that are asked by plain HTTP
import { type Config, directive, directives, literal, when } from '../../common/nginx/tree';

/** Every certificate is for the names one label below this. They tell servers on a port apart, and prove nothing. */
const LINK_DOMAIN = 'link.invalid';

/** The variable is `https`, or `http` for an origin that is still on format 1 because the upgrade skipped it. */
export const LINK_SCHEME = '$astro_cluster_link_scheme';

export function linkName(label: string): string {
  return `${label}.${LINK_DOMAIN}`;
}

/** The name for a server that is alone on its port. */
export const ANY_LINK = linkName('peer');

/** The group of a cluster's web nodes. */
export const NODES = 'nodes';

/** nginx's own status for plain HTTP on a port that speaks TLS. */
export const PLAIN_REQUEST = 497;

/** Names a group whose certificates nginx loads. Only a change in such a group makes link.sh reload nginx. */
export function upstreamGroup(name: string): string {
  return `to-${name}`;
}

export class LinkFolder {
  constructor(readonly path: string) {}

  get key(): string {
    return `${this.path}/key.pem`;
  }

  get certificate(): string {
    return `${this.path}/certificate.pem`;
  }

  get plain(): string {
    return `${this.path}/plain`;
  }

  bundle(group: string): string {
    return `${this.path}/${group}.pem`;
  }

  curlConfig(group: string): string {
    return `${this.path}/${group}.curl`;
  }

  /** A file that exists if the client has proved that it has the key of a member. */
  admission(group: string): string {
    return `${this.path}/${group}/$ssl_client_fingerprint`;
  }

  /** For a server that listens with `ssl`. It must also refuse whoever has no `admission`. */
  serve(): Config {
    return directives({
      ssl_certificate: literal(this.certificate),
      ssl_certificate_key: literal(this.key),
      ssl_protocols: 'TLSv1.3',
      ssl_verify_client: 'optional_no_ca',
      open_file_cache: 'off',
    });
  }

  /** Closes the connection of anyone else. A web node takes that for a dead host, and so serves its cached copies. */
  admitOnly(group: string): Config {
    return [when(['!-f', this.admission(group)], directive('return', 444))];
  }

  /** For a location that passes requests to LINK_SCHEME. */
  connect(group: string): Config {
    return directives({
      include: `${this.path}/${group}.nginx`,
      proxy_ssl_certificate: literal(this.certificate),
      proxy_ssl_certificate_key: literal(this.key),
      proxy_ssl_trusted_certificate: literal(this.bundle(group)),
      proxy_ssl_verify: 'on',
      proxy_ssl_name: ANY_LINK,
      proxy_ssl_protocols: 'TLSv1.3',
    });
  }
}
