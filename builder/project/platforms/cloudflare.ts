// Reads Wrangler's settings.
import type { Judge } from './judge';
import { readJson, readToml, type Shape, table, tableOf, textOf, where } from './shape';

const SETTINGS = `$schema name account_id compatibility_date compatibility_flags pages_build_output_dir workers_dev
  preview_urls route routes assets build dev observability logpush placement limits minify keep_vars upload_source_maps
  send_metrics no_bundle rules alias define vars secrets triggers migrations version_metadata kv_namespaces d1_databases
  r2_buckets durable_objects services queues vectorize hyperdrive ai images browser analytics_engine_datasets send_email
  ratelimits workflows tail_consumers secrets_store_secrets`;

/** Any Worker but the adapter's is the project's own code, in front of the pages. */
const main = where((entry) => /^(@astrojs\/|(\.\/)?dist\/)/.test(textOf(entry)));
const WRANGLER: Shape = table(SETTINGS, { main, env: tableOf(() => table(SETTINGS, { main })) });

export const judgeWrangler: Judge = (text, { path }) =>
  WRANGLER((path.endsWith('.toml') ? readToml : readJson)(text), '');
