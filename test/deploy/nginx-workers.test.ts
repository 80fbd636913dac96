import { runAsDriver } from '../support/driver-shell';

const NGINX = `
configure() {
  echo "pid $PWD/pid; error_log $PWD/log; worker_processes 4; events {} http { access_log off;
    $(printf "%s_temp_path $PWD; " client_body proxy fastcgi uwsgi scgi)
    server { listen unix:$PWD/socket; return 200 $1; } }" >nginx.conf
}
answers() { curl -s --unix-socket socket -H 'Connection: close' -w '\\n' "http://localhost/[1-$1]" | sort -u; }
answers_new() { [[ $(answers 5) == *new* ]]; }
systemctl() { echo "$nginx"; }

configure old
nginx -p "$PWD" -c "$PWD/nginx.conf" -g 'daemon off;' &>/dev/null &
nginx=$!
trap 'kill -CONT $(pgrep -P "$nginx"); kill "$nginx"; wait' EXIT
has_workers() { (($(pgrep -cfP "$nginx" 'worker process') == 4)); }
wait_until 30 has_workers
configure new
remember_workers nginx.service`;

const withNginx = (script: string) => runAsDriver(['deploy/host/nginx-workers.sh'], `${NGINX}\n${script}`);

test('after a reload, no old worker answers', () => {
  expect(withNginx('kill -HUP "$nginx"; wait_until 30 answers_new; await_old_workers; answers 100')).toMatchObject({
    status: 0,
    stdout: 'new\n',
  });
});

test('an old worker that hangs is told of, and blocks nothing', () => {
  const script = `
    kill -STOP "$(pgrep -oP "$nginx")"
    kill -HUP "$nginx"
    wait_until 30 answers_new
    await_old_workers`;
  expect(withNginx(script)).toMatchObject({
    status: 0,
    stdout: 'host: an old worker of nginx has not begun to shut down\n',
  });
});
