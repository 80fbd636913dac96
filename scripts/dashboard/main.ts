// Writes the dashboard that users import, so that none of them has to install Grafana's SDK.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildDashboard } from './dashboard';

const file = join(__dirname, '..', '..', 'constructs', 'monitoring', 'dashboard.json');
writeFileSync(file, JSON.stringify(buildDashboard(), undefined, 2));
