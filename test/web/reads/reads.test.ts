import { project } from '../../builder/fixtures/project';
import { CONFIG, OWN_HANDLER, PAGES } from './site';
import { readsSuite } from './suite';

readsSuite(() => project({ ...CONFIG, ...PAGES, ...OWN_HANDLER }), { hasOwnHandler: true });
