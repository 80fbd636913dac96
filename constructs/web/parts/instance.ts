import type { Settings } from '../../deploy/driver';
import type { Instance } from '../config/layout';
import type { RenderedNginx, WebModel } from '../config/model';
import type { INSTANCE } from './drivers';

export function instanceSettings(model: WebModel, instance: Instance, nginx: RenderedNginx): Settings<typeof INSTANCE> {
  const { layout } = model;
  return {
    cluster: model.name,
    entryFile: nginx.entryFile,
    configFolder: instance === 'front' ? layout.frontConfig : layout.storeConfig,
    folders: nginx.folders.map(({ mode, owner, path }) => `${mode} ${owner} ${path}`),
    runFolder: layout.run,
    privateSocket: nginx.privateSocket,
    fingerprint: nginx.fingerprint,
    errorLog: nginx.errorLog,
    sharedCache: model.mode === 'local' ? undefined : layout.sharedCache,
    storePort: model.store?.port,
  };
}
