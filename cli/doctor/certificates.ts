import { acmeLayout } from '../../constructs/tls/layout';
import { span } from '../cluster/text';
import type { CertificateLife } from '../survey/readings';
import { type Fault, REPAIR } from './finding';

const WARNING_MS = 14 * 86_400_000;
/** A short-lived certificate is renewed with a third of its life left. */
const ACME_WARNING_SHARE = 1 / 4;

export function certificateFault({ path, sites, starts, expires }: CertificateLife): Fault | undefined {
  const title = `The certificate of ${sites.join(', ')}`;
  if (!starts || !expires) {
    return { code: 'certificate-unreadable', cause: `${title} cannot be read from ${path}.`, remedy: `Run: ${REPAIR}` };
  }
  const isAcme = path.startsWith(acmeLayout('').state);
  const left = expires.getTime() - Date.now();
  const life = expires.getTime() - starts.getTime();
  if (left > (isAcme ? Math.min(WARNING_MS, life * ACME_WARNING_SHARE) : WARNING_MS)) return undefined;
  return {
    code: 'certificate-expiring',
    cause: `${title} ${left > 0 ? `expires in ${span(left / 1000)}` : `expired ${span(-left / 1000)} ago`}.`,
    remedy: isAcme
      ? "Its renewal fails. See: journalctl -u 'astro-acme-*'"
      : 'Renew it, and deploy the new chainFile and key.',
  };
}
