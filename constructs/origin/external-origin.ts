import { isIP } from 'node:net';
import { Construct } from 'constructs';
import { isToken } from '../core/tokens';
import type { Problems } from '../core/problems';
import { replaceTokens } from '../../common/tokens';
import { validate } from '../core/validation';
import type { Endpoint, Origin } from './origin';

export interface ExternalOriginProps {
  /** Such as `http://192.0.2.20:4321` or `https://app.example.net`, with no path. The host may be a token. */
  readonly url: string;

  /**
   * For HTTPS: the name that the certificate must have.
   *
   * @default - the host in `url`
   */
  readonly tlsName?: string;
}

const HOST_NAME = /^[\w-]+(\.[\w-]+)*\.?$/;

/** A server that something else deploys and runs. */
export class ExternalOrigin extends Construct implements Origin {
  readonly endpoints: readonly Endpoint[];

  constructor(scope: Construct, id: string, props: ExternalOriginProps) {
    super(scope, id);
    const endpoint = parseEndpoint(props);
    this.endpoints = endpoint ? [endpoint] : [];
    validate(this, (problems) => check(problems, props, endpoint));
  }

  /** Its access rules are its owner's. */
  admit(): void {}
}

function parseEndpoint({ url, tlsName }: ExternalOriginProps): Endpoint | undefined {
  const text = String(url).trim();
  // URL would refuse a token, so a name stands in for a host that has one.
  const tokenHost = isToken(text) ? /^https?:\/\/([\w.-]*\$[^:/]+)/i.exec(text)?.[1] : undefined;
  const plain = tokenHost ? text.replace(tokenHost, replaceTokens(tokenHost, 'token')) : text;
  if (!/^https?:\/\/[^/\\?#@\s]+\/?$/i.test(plain) || !URL.canParse(plain)) return undefined;

  const { protocol, hostname, port } = new URL(plain);
  const host = hostname.replace(/^\[|\]$/g, '');
  if (port === '0' || !(isIP(host) || HOST_NAME.test(host))) return undefined;
  const address = tokenHost ?? host;
  if (protocol === 'http:') return { address, port: Number(port || 80) };
  return { address, port: Number(port || 443), tlsName: tlsName ?? address };
}

function check(problems: Problems, { url, tlsName }: ExternalOriginProps, endpoint: Endpoint | undefined): void {
  problems.matches('tlsName', tlsName, HOST_NAME, 'Use a DNS name, such as app.example.net.');
  if (!endpoint) {
    const remedy = 'Use one such as http://192.0.2.20:4321, with no path, query or password.';
    problems.add('url', String(url).replace(/^(\w+:\/\/)?.*@/s, '$1(hidden)@'), 'is not the URL of a server', remedy);
  } else if (endpoint.tlsName === undefined && tlsName !== undefined) {
    problems.add('tlsName', tlsName, 'has no effect on plain HTTP', 'Start url with https://, or remove tlsName.');
  } else if (isIP(endpoint.tlsName ?? '')) {
    problems.add(
      'url',
      url,
      'has no name to check a certificate against',
      "Set tlsName to the certificate's DNS name.",
    );
  }
}
