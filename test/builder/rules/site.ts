// Reads a project's rule files as a build does, with `public` for all that it has built.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { Project } from '../../../builder/project/project';
import { DEFAULT_ROUTING } from '../../../builder/release/routes';
import { type BuiltSite, takeRules } from '../../../builder/rules';
import type { Platform } from '../../../builder/rules/rule';
import { filesUnder } from '../../../builder/workstation/files';
import { edited, type Edits, scratchFolder } from '../fixtures/project';

export function rulesOf(files: Edits, platform?: Platform, more: Partial<BuiltSite> = {}) {
  const root = edited(scratchFolder(), {
    'package.json': JSON.stringify({ dependencies: { astro: '7.5.1' } }),
    'public/index.html': '',
    ...files,
  });
  const [publicDir, folder] = [join(root, 'public'), scratchFolder()];
  cpSync(publicDir, folder, { recursive: true });
  const site = { routing: DEFAULT_ROUTING, onDemand: [], redirects: [], isStatic: true, publicDir, folder, ...more };
  return { ...takeRules(new Project(root), site, platform), served: filesUnder(folder).sort() };
}
