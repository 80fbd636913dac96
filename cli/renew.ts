import { join } from 'node:path';
import type { Command } from 'commander';
import { ACME_CLIENT, ACME_HOLDER, ACME_LIBRARIES } from '../constructs/internal';
import { describeErrors, type Fleet, type HostError } from './hosts/fleet';
import type { Cluster, WebNode } from './stack/inventory';
import { EXIT, operate, operationCommand, type OperationOptions, type Outcome, type Target } from './hosts/operation';
import { withProgress } from './terminal/progress';
import { indent } from './terminal/text';

interface AcmeCertificate {
  readonly sites: readonly string[];
  readonly nodes: readonly WebNode[];
  readonly orderers: readonly WebNode[];

  /** The first arguments of the functions in renew.sh. */
  readonly where: readonly string[];
}

interface Report {
  readonly sites: readonly string[];

  /** Missing if no certificate was issued. */
  readonly expires?: Date;
  readonly servedBy: readonly string[];
  readonly errors: readonly HostError[];
}

const SCRIPTS = [...ACME_LIBRARIES, join(__dirname, 'renew.sh')];

/** An ACME round prints nothing until it ends, and has timeouts of its own. */
const PATIENT = { silenceMs: 6 * 3_600_000 };

export function renewCommand(): Command {
  return operationCommand('renew')
    .summary('replace ACME certificates and their keys now')
    .description(
      'Orders each ACME certificate again, with a new key, and has every node serve it. It does not revoke the old ' +
        'one. Exits 0 when all nodes serve the new one, 2 if some do not yet, and 1 if none was issued.',
    )
    .option('--site <name>', 'only the certificate that this site uses')
    .action((options: OperationOptions & { site?: string }) =>
      operate(options, SCRIPTS, (target) => runRenew(target, options.site)),
    );
}

async function runRenew({ clusters, fleet }: Target, site: string | undefined): Promise<Outcome> {
  const all = clusters.flatMap(certificatesOf);
  if (all.length === 0) throw new Error('no site has a certificate from Certificate.fromAcme. Deploy your own anew.');
  const chosen = all.filter(({ sites }) => site === undefined || sites.includes(site));
  if (chosen.length === 0) {
    throw new Error(
      `no site ${site} has an ACME certificate. These do: ${all.flatMap(({ sites }) => sites).join(', ')}.`,
    );
  }
  if (chosen.some(({ orderers }) => orderers.length === 0)) {
    throw new Error('the nodes that can order are behind, or run an earlier release. Deploy first.');
  }
  const renewed: Report[] = [];
  await withProgress('Renewing', async () => {
    for (const certificate of chosen) renewed.push(await renew(fleet, certificate));
  });
  const exitCode = renewed.some(({ errors }) => errors.length > 0) ? EXIT.attention : EXIT.ok;
  return {
    report: { renewed },
    lines: renewed.flatMap(describe),
    exitCode: renewed.every(({ expires }) => expires) ? exitCode : EXIT.error,
  };
}

function certificatesOf({ nodes, sites }: Cluster): AcmeCertificate[] {
  return ACME_HOLDER.among(nodes[0]?.host.parts ?? []).flatMap(({ config, state, account, unit }) => {
    const users = sites.filter(({ certificate }) => certificate?.startsWith(`${state}/`)).map(({ name }) => name);
    const orderers = nodes.filter(
      ({ host }) => !host.behind && ACME_CLIENT.among(host.parts).some((it) => it.unit === unit && it.challenge),
    );
    return users.length > 0 ? { sites: users, nodes, orderers, where: [config, state, account, unit] } : [];
  });
}

async function renew(fleet: Fleet, { sites, nodes, orderers, where }: AcmeCertificate): Promise<Report> {
  const errors: HostError[] = [];
  for (const orderer of orderers) {
    const answer = await fleet
      .session(orderer.name)
      .call(['order_certificate', ...where], PATIENT)
      .catch(({ message }: Error) => ({ status: undefined, text: message }));
    if (answer.status !== 0) {
      errors.push({ host: orderer.name, error: answer.text.trim() });
      continue;
    }
    const [fingerprint = '', end] = answer.text.split('\n');
    const taken = await fleet.each(nodes, (session, { front }) =>
      session.run(['take_certificate', ...where, front.httpsPort, fingerprint], PATIENT),
    );
    const servedBy = [...taken.results.keys()].map(({ name }) => name);
    return { sites, expires: new Date(Number(end) * 1000), servedBy, errors: taken.errors };
  }
  return { sites, servedBy: [], errors };
}

function describe({ sites, expires, servedBy, errors }: Report): string[] {
  const title = `The certificate of ${sites.join(', ')}`;
  const faults = describeErrors(errors).flatMap((error) => error.split('\n'));
  if (!expires) return [`${title} was NOT replaced:`, ...indent(faults)];
  return [
    `${title} has a new key, and lasts until ${expires.toISOString()}. It is served by: ${servedBy.join(', ') || 'none'}`,
    ...indent(errors.length > 0 ? [...faults, 'These keep the old one until they reach the other nodes.'] : []),
  ];
}
