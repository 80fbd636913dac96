#!/usr/bin/env bash
# Relays ports on 127.0.0.1 into the lab. Unix sockets join the two network namespaces, so no route is needed.
# Usage: forward-ports.sh NAMESPACE SOCKET_DIRECTORY PORT=ADDRESS:PORT...
set -euo pipefail
namespace=$1
# Relative names stay within the length limit of a socket's path.
cd "$2"
shift 2

# After one side has finished sending, the other may take this long to answer.
relay=(socat -b 65536 -t 60)
for forward in "$@"; do
  port=${forward%=*}
  nsenter --net="/run/netns/$namespace" \
    "${relay[@]}" "UNIX-LISTEN:$port.socket,fork,unlink-early,backlog=1024" "TCP4:${forward#*=},nodelay" &
  "${relay[@]}" "TCP4-LISTEN:$port,bind=127.0.0.1,fork,reuseaddr,nodelay,backlog=1024" "UNIX-CONNECT:$port.socket" &
done
# Losing one relay ends them all, which the next "up" notices and repairs.
wait -n
