#!/bin/bash
# The steps that one replica of a pool takes, as workstation/replicas.sh leads them: STEP [ARGUMENT...]
set -euo pipefail
umask 022
# A lost connection must not end a switch half-way.
trap '' HUP PIPE

here=$(dirname "$(realpath "$0")")
# shellcheck source=astro-releases.sh
source "$here/astro-releases.sh"
# shellcheck source=release-steps.sh
source "$here/release-steps.sh"
use_origin "$(basename "$here")"

readonly OVERTAKEN=4
readonly LONG_REQUEST_SECONDS=30
# The web nodes ask twice a second.
readonly NOTICE_SECONDS=2

fail() {
  printf 'ERROR on %s: %s\n' "${HOST_NAME-$HOSTNAME}" "$1" >&2
  if (($# > 1)); then printf '%s\n' "${@:2}" | sed 's/^/  /' >&2; fi
  exit 1
}

note() { echo "${HOST_NAME-$HOSTNAME}: $*" >&2; }

# Fails if requests are still under way after a while.
await_idle() {
  local deadline=$((SECONDS + LONG_REQUEST_SECONDS))
  while [[ $(ss -Hx state established src "$(slot_socket "$(live_slot)")") ]]; do
    ((SECONDS < deadline)) || return 1
    sleep 0.1
  done
}

if [[ $1 =~ ^(start|switch|stop)$ ]]; then
  open_appliers_lock
  take_appliers_lock 900
fi
case $1 in
  status) release_status ;;
  start) start_release "$2" ;;
  switch)
    # $4 is the generation that the caller saw. It held no lock since, so a publish or a rollback may have come between.
    if [[ $(generation) != "$4" ]]; then stop_slot "$(idle_slot)" && exit "$OVERTAKEN"; fi
    switch_release "$2" "$3"
    stop_slot "$(idle_slot)"
    ;;
  stop) stop_slot "$(idle_slot)" ;;
  share | gather) sessions "$1${2:+?$2}" >/dev/null ;;
  await-idle) sleep "$NOTICE_SECONDS" && { await_idle || true; } ;;
  drain) touch "$FOLDER/drained" && sync --data "$FOLDER" ;;
  finish-requests) await_idle || echo 'Some requests, such as WebSockets or long downloads, have not ended.' >&2 ;;
  undrain) rm -f "$FOLDER/drained" ;;
esac
