import { cut, heal, type HostName } from '../../../lab';
import { sh } from '../../support/lab';
import { eventually } from '../../support/wait';
import {
  certificateLasting,
  json,
  NAME,
  MOUNT_POINT,
  NODE,
  NODES,
  ORIGIN,
  ORIGIN_UNIT,
  PATIENCE_MS,
  STORAGE,
  STORE_UNIT,
  untilHealthy,
} from './setting';

interface Fault {
  readonly inject: () => Promise<unknown>;
  readonly mend: () => Promise<unknown>;
  /** Host, code, and what the cause and the remedy say. */
  readonly named: readonly [HostName, string, RegExp][];
}

const AUTOMOUNT = `"$(systemd-escape --path --suffix automount ${MOUNT_POINT})"`;
const REMOUNT = `systemctl daemon-reload; umount --lazy ${MOUNT_POINT}`;
const SHARE_FOLDER = '/srv/samba/ops-cache';
const TLS = `/etc/astro-cluster/tls/${NAME}-web`;

/** A fault that is an edit of one file, and a command that puts it into effect. */
function edit(host: HostName, file: string, expression: string, apply = 'true') {
  return {
    inject: () => sh(host, `cp -p ${file} /run/original && sed -i -E '${expression}' ${file} && ${apply}`),
    mend: () => sh(host, `cp -p /run/original ${file} && ${apply}`),
  };
}

const FAULTS: Record<string, Fault> = {
  'a mount on which chmod fails': {
    ...edit(NODE, '/etc/fstab', 's/,(noperm|[ug]id=www-data)//g; s/_mode=[0-7]+/_mode=0777/g', REMOUNT),
    named: [[NODE, 'share-chmod', /www-data cannot chmod.*MISS.*noperm/]],
  },
  'an unmounted share with a cache underneath': {
    async inject() {
      await sh(NODE, `systemctl stop ${AUTOMOUNT}; umount --lazy ${MOUNT_POINT}; chattr -i ${MOUNT_POINT}`);
      await eventually(
        () => sh(NODE, `! systemctl is-active ${STORE_UNIT} && ! test -e /run/astro-failover-ops-web/store-elected`),
        PATIENCE_MS,
      );
      await sh(NODE, `mkdir -p ${MOUNT_POINT}/ops-web/copies`);
    },
    mend: () => sh(NODE, `rm -r ${MOUNT_POINT}/ops-web && chattr +i ${MOUNT_POINT} && systemctl start ${AUTOMOUNT}`),
    named: [[NODE, 'share-unmounted', /not mounted.*written \d+ entr\w+ underneath/]],
  },
  'a wrong password, which the open session hides': {
    ...edit(NODE, `"$(grep -Po 'credentials=\\K[^,]+' /etc/fstab)"`, 's/^password=/&wrong/'),
    named: [[NODE, 'share-login', /refused the user name or password/]],
  },
  'a silent share': {
    inject: () => cut(STORAGE),
    mend: () => heal(STORAGE),
    named: [
      [NODE, 'share-silent', /does not answer.*445/],
      [STORAGE, 'unreachable', /could not be examined/],
    ],
  },
  'a full share': {
    inject: () =>
      sh(
        STORAGE,
        `systemctl stop smbd && mount -t tmpfs -o size=1m,mode=0777 full ${SHARE_FOLDER} &&
         head -c 1M /dev/zero >${SHARE_FOLDER}/filler && systemctl start smbd`,
      ),
    mend: () => sh(STORAGE, `systemctl stop smbd && umount --lazy ${SHARE_FOLDER} && systemctl start smbd`),
    named: [[NODE, 'share-full', /is full.*Make room/]],
  },
  'a read-only share': {
    ...edit(
      STORAGE,
      '/etc/samba/astro-cluster-ops-cache.conf',
      's/read only = no/read only = yes/',
      'systemctl restart smbd',
    ),
    named: [[NODE, 'share-read-only', /read-only for www-data/]],
  },
  'clock skew': {
    inject: () => sh(NODE, "date --set '-10 minutes'"),
    mend: () => sh(NODE, "date --set '+10 minutes'"),
    named: [[NODE, 'clock-skew', /10 min behind/]],
  },
  'a node without a mount that cannot reach the store': {
    inject: () => sh(NODES[1], 'ip rule add ipproto tcp dport 8480 unreachable; ss --kill dport 8480'),
    mend: () => sh(NODES[1], 'ip rule delete ipproto tcp dport 8480 unreachable'),
    named: [[NODES[1], 'not-sharing', /reach the store's port/]],
  },
  'a stopped origin': {
    inject: () => sh(ORIGIN, `systemctl stop ${ORIGIN_UNIT}`),
    mend: () => sh(ORIGIN, `systemctl start ${ORIGIN_UNIT}`),
    named: [[ORIGIN, 'origin-down', /down for every node.*systemctl start astro-ops.*-blog/]],
  },
  'pages that Set-Cookie makes uncacheable': {
    ...edit(
      ORIGIN,
      `/etc/astro-cluster/origins/${NAME}-blog/nginx.conf`,
      's/proxy_redirect off;/& add_header Set-Cookie visit=1;/',
      `systemctl restart ${ORIGIN_UNIT}`,
    ),
    named: [[ORIGIN, 'set-cookie', /blog\.example\.net\/ is never cached.*Set-Cookie \(visit\)/]],
  },
  'a certificate about to expire': {
    async inject() {
      const { certificate, key } = certificateLasting(3);
      await sh(NODE, `cp -a ${TLS} /run/tls && cat >${TLS}/key.pem`, key);
      await sh(NODE, `cat >${TLS}/chain.pem && systemctl reload nginx`, certificate);
    },
    mend: () => sh(NODE, `cp -a /run/tls/. ${TLS} && rm -r /run/tls && systemctl reload nginx`),
    named: [[NODE, 'certificate-expiring', /of blog expires in 3 d.*Renew/]],
  },
};

export function faultDrills() {
  test('raises nothing on a healthy cluster', untilHealthy);

  test.each(Object.entries(FAULTS))('names %s, and nothing once it is mended', async (_, { inject, mend, named }) => {
    try {
      await inject();
      const { status, report } = await json('doctor');
      const found = report.problems.map(({ host, code, cause, remedy }: any) => [host, code, `${cause} ${remedy}`]);
      for (const [host, code, text] of named) expect(found).toContainEqual([host, code, expect.stringMatching(text)]);
      expect(status).toBe(2);
    } finally {
      await mend();
    }
    await untilHealthy();
  });
}
