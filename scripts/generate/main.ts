// Writes the contract and the reference pages. With --check it writes none, and fails for those that are out of date.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { format, resolveConfig } from 'prettier';
import { addressList } from './addresses';
import { apiReport } from './api-report';
import { Library, ROOT } from './library';
import { mountOptionsPage } from './mount-options-page';
import { propsPage } from './props-page';
import { renderedSite } from './rendered-site';

async function generate(checkOnly: boolean): Promise<void> {
  const library = new Library();
  const files = {
    'contract/addresses.txt': addressList(),
    'contract/api.txt': apiReport(library),
    'contract/nginx.txt': renderedSite(),
    'docs/mount-options.md': mountOptionsPage(),
    'docs/props.md': propsPage(library),
  };
  for (const [name, raw] of Object.entries(files)) {
    const filepath = join(ROOT, name);
    const options = { ...(await resolveConfig(filepath)), filepath, proseWrap: 'always' as const };
    const text = name.endsWith('.txt') ? raw : await format(raw, options);
    if (existsSync(filepath) && readFileSync(filepath, 'utf8') === text) continue;
    if (checkOnly) {
      console.error(`${name} is out of date. Run npm run generate, and review the change.`);
      process.exitCode = 1;
    } else {
      writeFileSync(filepath, text);
      console.log(`Wrote ${name}`);
    }
  }
}

void generate(process.argv.includes('--check'));
