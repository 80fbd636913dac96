import type { Settings } from '../../deploy/driver';
import type { WebModel } from '../config/model';
import { catchAllName } from '../config/servers/addresses';
import { resolveCluster } from '../settings/resolve';
import type { HEALTH_CHECK } from './drivers';

export function healthCheck(model: WebModel): Settings<typeof HEALTH_CHECK> {
  return {
    httpPort: model.listen.httpPort,
    healthPath: resolveCluster(model.settings).healthPath,
    healthHost: catchAllName(model.name),
  };
}
