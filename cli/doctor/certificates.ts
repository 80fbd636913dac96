import { acmeLayout, NEAR_END } from '../../constructs/internal';
import { span } from '../terminal/text';
import type { CertificateLife } from '../hosts/readings/readings';
import { type Fault, REPAIR } from './finding';

export function certificateFault({ path, sites, starts, expires }: CertificateLife): Fault | undefined {
  const title = `The certificate of ${sites.join(', ')}`;
  if (!starts || !expires) {
    return { code: 'certificate-unreadable', cause: `${title} cannot be read from ${path}.`, remedy: `Run: ${REPAIR}` };
  }
  const isAcme = path.startsWith(acmeLayout('').state);
  const left = expires.getTime() - Date.now();
  const life = expires.getTime() - starts.getTime();
  if (left > Math.min(life / NEAR_END.divisor, NEAR_END.limit.milliseconds)) return undefined;
  return {
    code: 'certificate-expiring',
    cause: `${title} ${left > 0 ? `expires in ${span(left / 1000)}` : `expired ${span(-left / 1000)} ago`}.`,
    remedy: isAcme
      ? "Its renewal fails. See: journalctl -u 'astro-acme-*'"
      : 'Renew it, and deploy the new chainFile and key.',
  };
}
