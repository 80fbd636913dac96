import { HOST_PART } from './host-part/driver';
import { LINK } from './link/part';
import { EXPORTERS, PROMETHEUS } from './monitoring/drivers';
import { NETWORK } from './network/driver';
import { BACKUP } from './origin/backup/driver';
import { ORIGIN } from './origin/driver';
import { PUBLISHING } from './origin/publishing/driver';
import { SESSION_MEMBER } from './origin/sessions/driver';
import type { Driver, DriverProps, Schema } from './deploy/driver';
import { CTDB_SHARE, GLUSTER_VOLUME, MOUNT, SAMBA_SHARE } from './storage/drivers';
import { ACME_CLIENT, ACME_HOLDER, OWN_CERTIFICATE } from './tls/drivers';
import { ELECTION_PROOF, FAILOVER, FRONT, STORE, WARMING } from './web/parts/drivers';

type AnyDriver = Pick<Driver, 'name' | 'effectOf'> & { props: Omit<DriverProps<Schema>, 'change' | 'removal'> };

/** Every kind of part. A test sees that none is missing. */
export const DRIVERS: readonly AnyDriver[] = [
  ACME_CLIENT,
  ACME_HOLDER,
  BACKUP,
  CTDB_SHARE,
  ELECTION_PROOF,
  EXPORTERS,
  FAILOVER,
  FRONT,
  GLUSTER_VOLUME,
  HOST_PART,
  LINK,
  MOUNT,
  NETWORK,
  ORIGIN,
  OWN_CERTIFICATE,
  PROMETHEUS,
  PUBLISHING,
  SAMBA_SHARE,
  SESSION_MEMBER,
  STORE,
  WARMING,
];
