import { Context } from '../config/context';
import type { WebModel } from '../config/model';
import { catchAllName } from '../config/site';

export interface HealthCheck {
  readonly httpPort: number;
  readonly healthPath: string;

  /** A name that only this cluster answers to, also where another site is the port's default. */
  readonly healthHost: string;
}

export function healthCheck(model: WebModel): HealthCheck {
  const context = new Context({ ...model, sites: [] }, 'front');
  return {
    httpPort: model.listen.httpPort,
    healthPath: context.settings.healthPath,
    healthHost: catchAllName(context),
  };
}
