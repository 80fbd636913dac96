import type { Problems } from '../core/problems';
import type { Secret } from '../core/secret';

export interface DnsChallenge {
  /** lego's code for your DNS service, such as `rfc2136` or `route53`. If it has no such one, synth lists them all. */
  readonly provider: string;

  /**
   * The provider's variables that no plan or state may show. `lego dnshelp -c PROVIDER` names them.
   *
   * @default - none
   */
  readonly secrets?: Readonly<Record<string, Secret>>;

  /**
   * Its other variables. Values may be Terraform tokens.
   *
   * @default - none
   */
  readonly environment?: Readonly<Record<string, string>>;

  /**
   * The IP addresses of the name servers through which lego finds the zone and waits for its records. Set them where
   * the nodes see another zone than the CA does.
   *
   * @default - those of the node
   */
  readonly resolvers?: readonly string[];
}

/** The providers compiled into Debian's lego 4.9.1. `lego dnshelp` also lists some that Debian leaves out. */
export const DNS_PROVIDERS: readonly string[] =
  `allinkl arvancloud autodns bluecat checkdomain clouddns cloudns cloudxns
  conoha constellix desec digitalocean dnsmadeeasy dode domeneshop dreamhost duckdns dyn dynu easydns epik exec gandi
  gandiv5 gcloud gcore glesys godaddy hetzner hostingde hosttech httpreq hurricane hyperone infomaniak internetbs inwx
  ionos iwantmyname joker lightsail loopia luadns mydnsjp mythicbeasts namecheap nearlyfreespeech netcup netlify
  nicmanager nifcloud njalla otc ovh pdns rackspace regru rfc2136 rimuhosting route53 safedns selectel servercow simply
  sonic stackpath variomedia vercel versio vscale vultr wedos yandex zoneee zonomi`.split(/\s+/);

export function checkDnsChallenge(problems: Problems, challenge: DnsChallenge): void {
  const { provider, secrets = {}, environment = {}, resolvers = [] } = challenge;
  if (!DNS_PROVIDERS.includes(provider)) {
    const remedy =
      'Point _acme-challenge by a CNAME record to a zone at another provider, or use exec with a program of your own. ' +
      `It has: ${DNS_PROVIDERS.join(', ')}.`;
    problems.add('provider', provider, "the distribution's lego does not have", remedy);
  }
  for (const name of [...Object.keys(secrets), ...Object.keys(environment)]) {
    // All of lego's variables have an underscore. Requiring one also keeps a user from overriding PATH and the like.
    if (!/^[A-Z][A-Z0-9]*_[A-Z0-9_]+$/.test(name)) {
      problems.add('variable', name, "is not one of lego's", 'Use a name such as RFC2136_NAMESERVER.');
    }
  }
  for (const [name, secret] of Object.entries(secrets)) {
    problems.secret(`secrets.${name}`, secret ?? null, 'line');
    if (name in environment) problems.add('variable', name, 'is in both secrets and environment', 'Keep one.');
  }
  for (const [name, value] of Object.entries(environment)) problems.line(`environment.${name}`, value ?? '');
  for (const resolver of resolvers) problems.ipAddress('resolvers', resolver);
}
