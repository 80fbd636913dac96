import type { WebModel } from '../config/model';
import { catchAllName } from '../config/servers/listeners';
import { resolveCluster } from '../settings/resolve';

export interface HealthCheck {
  readonly httpPort: number;
  readonly healthPath: string;

  /** A name that only this cluster answers to, also where another site is the port's default. */
  readonly healthHost: string;
}

export function healthCheck(model: WebModel): HealthCheck {
  return {
    httpPort: model.listen.httpPort,
    healthPath: resolveCluster(model.settings).healthPath,
    healthHost: catchAllName(model.name),
  };
}
