#!/bin/bash
# Starts a preview's release, in a folder that is in memory, and passes it the connections of systemd's socket.
# The origin's proxy talks only to that socket, since a preview could put a link to production's in place of its own.
set -euo pipefail

export RUNTIME_DIRECTORY=/var/lib/run STATE_DIRECTORY=$HOME
mkdir -p "$RUNTIME_DIRECTORY" "$STATE_DIRECTORY"
(
  until [[ -S $RUNTIME_DIRECTORY/http.sock ]]; do sleep 0.05; done
  unset NOTIFY_SOCKET
  export LISTEN_PID=$BASHPID
  exec /lib/systemd/systemd-socket-proxyd "$RUNTIME_DIRECTORY/http.sock"
) &
unset LISTEN_FDS LISTEN_PID LISTEN_FDNAMES
exec bash "${0%/*}/start-release.sh" 3<&-
