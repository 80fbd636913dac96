import { domainToASCII } from 'node:url';
import { isToken } from '../../core/tokens';
import type { Problems } from '../../core/problems';

const DOMAIN = /^(?=.{1,253}$)(\*\.(?=.*\.))?((?!-)[a-z0-9_-]{1,63}(?<!-)(\.(?!$)|$))+$/;

/** The name as a Host header or a certificate has it: lower-case punycode with no final dot. Empty if it has none. */
export function toAsciiDomain(domain: string): string {
  if (isToken(domain)) return domain;
  // The URL parser would cut these off or decode them, and so hide the mistake.
  if (/[\s/\\?#%:@]/.test(domain)) return '';
  return domainToASCII(domain).replace(/\.$/, '');
}

export function checkDomain(problems: Problems, prop: string, domain: string): void {
  if (typeof domain !== 'string' || !(isToken(domain) || DOMAIN.test(toAsciiDomain(domain)))) {
    const remedy = 'Give the name alone, such as blog.example.net or *.example.net, with no scheme, port or path.';
    problems.add(prop, domain, 'is not a domain name', remedy);
  }
}

/** Checks that no name is used twice, within a site or across a cluster's sites. */
export function checkDomainsAreDistinct(
  problems: Problems,
  sites: readonly { name: string; domains: readonly string[]; redirectFrom?: readonly string[] }[],
): void {
  const owners = new Map<string, string>();
  for (const { name, domains, redirectFrom } of sites) {
    for (const domain of [domains, redirectFrom].flat().filter((entry) => typeof entry === 'string')) {
      const ascii = toAsciiDomain(domain);
      const owner = owners.get(ascii);
      if (owner !== undefined && ascii !== '') {
        problems.add(`a domain of site ${name}`, domain, `site ${owner} has already`, 'Use each name once.');
      }
      owners.set(ascii, name);
    }
  }
}
