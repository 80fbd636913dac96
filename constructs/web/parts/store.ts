import { DISTRIBUTION } from '../../deploy/distribution';
import type { Part } from '../../deploy/part';
import { unitFile } from '../../systemd/unit-file';
import type { RenderedNginx } from '../config/model';
import type { Topology } from '../topology';
import { STORE } from './drivers';
import { instanceSettings } from './instance';
import { failoverUnit, storeUnit } from './names';

/** The nginx that keeps the share. It is installed on each failover host, and keepalived starts it on one. */
export function storePart({ model, failoverHosts }: Topology, nginx: RenderedNginx): Part {
  const unit = storeUnit(model.name);
  const service = unitFile({
    Unit: {
      Description: `Cache store of ${model.name}`,
      // Stop with keepalived, or this store could become a second writer on the share.
      BindsTo: failoverUnit(model.name),
      After: failoverUnit(model.name),
      StartLimitIntervalSec: '0',
    },
    Service: {
      Type: 'exec',
      ExecStartPre: `/bin/rm -f ${nginx.sockets.join(' ')}`,
      ExecStart: `${DISTRIBUTION.nginxProgram} -c ${nginx.entryFile} -g "daemon off;"`,
      ExecReload: '/bin/kill -HUP $MAINPID',
      KillSignal: 'SIGQUIT',
      KillMode: 'mixed',
      TimeoutStopSec: '20s',
      Restart: 'always',
      RestartSec: '1s',
      NoNewPrivileges: 'yes',
    },
  });
  return {
    name: `${model.name}-store`,
    only: failoverHosts,
    software: ['nginx', 'nginx-lua', 'curl'],
    claims: [`port ${model.store?.port}`],
    files: [...nginx.files, { path: `/etc/systemd/system/${unit}`, content: service }],
    ...STORE.with({ ...instanceSettings(model, 'store', nginx), unit }),
  };
}
