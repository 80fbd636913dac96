#!/bin/bash
# Serves the release in the working folder, on $RUNTIME_DIRECTORY/http.sock, until SIGTERM.
set -eu

# A server finds node and its packages' commands, as under `npm start`. The latter hide none of the system's.
[[ -e build/nginx.conf ]] || PATH=$PWD/runtime/package/bin:$PATH:$PWD/node_modules/.bin exec runtime/package/bin/node launcher.mjs

ln -sfn "$PWD" "$RUNTIME_DIRECTORY/release"
cd "$RUNTIME_DIRECTORY"
rm -f http.sock
PATH=$PATH:/usr/sbin nginx -p "$PWD" -c "$PWD/release/build/nginx.conf" &
nginx=$!
# SIGTERM would cut off the responses in progress. The pause is for connections that were made just before a switch.
trap 'sleep 0.5; kill -QUIT "$nginx"; wait "$nginx"; exit' TERM

until [[ -S http.sock ]]; do
  kill -0 "$nginx"
  sleep 0.05
done
[[ -z ${NOTIFY_SOCKET-} ]] || systemd-notify --ready
wait "$nginx"
