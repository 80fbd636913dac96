import { type Config, block, directive, directives } from '../../../common/nginx/tree';

export interface Process {
  readonly pid: string;
  readonly errorLog: string;
  readonly temp: string;
  readonly workers: number | 'auto';
  readonly worker?: { readonly user: string; readonly group: string };
  readonly modules: readonly string[];
}

/** A whole `nginx.conf` that shares no file with the distribution's nginx. */
export function standaloneNginx({ pid, errorLog, temp, workers, worker, modules }: Process, http: Config): Config {
  return [
    modules.map((path) => directive('load_module', path)),
    directives({
      user: worker && [worker.user, worker.group],
      worker_processes: workers,
      worker_rlimit_nofile: 20_000,
      worker_shutdown_timeout: '1m',
      pcre_jit: 'on',
      pid,
      error_log: [errorLog, 'warn'],
    }),
    block('events', [], [directive('worker_connections', 16_384)]),
    block(
      'http',
      [],
      [
        directives({ access_log: 'off', server_names_hash_bucket_size: 512, variables_hash_bucket_size: 128 }),
        ['client_body', 'proxy', 'fastcgi', 'scgi', 'uwsgi'].map((use) =>
          directive(`${use}_temp_path`, `${temp}/${use}`),
        ),
        http,
      ],
    ),
  ];
}
