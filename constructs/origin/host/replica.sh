#!/bin/bash
# The steps that one replica of a pool takes, as workstation/replicas.sh leads them: STEP [ARGUMENT...]
set -euo pipefail
umask 022
# A lost connection must not end a switch half-way.
trap '' HUP PIPE

here=$(dirname "$(realpath "$0")")
# shellcheck source=astro-releases.sh
source "$here/astro-releases.sh"
use_origin "$(basename "$here")"

readonly RELEASE_NOT_KEPT=3 LONG_REQUEST_SECONDS=30
# The web nodes ask twice a second.
readonly NOTICE_SECONDS=2

fail() {
  printf 'ERROR on %s: %s\n' "${HOST_NAME-$HOSTNAME}" "$1" >&2
  if (($# > 1)); then printf '%s\n' "${@:2}" | sed 's/^/  /' >&2; fi
  exit 1
}

take_appliers_lock() {
  install -d -m 0700 /run/astro-cluster-runs
  exec 9</run/astro-cluster-runs
  flock --wait 900 9 || fail 'a deploy is changing this host.' 'Try again when it has ended.'
}

# sessions STEP: prints where they are then: `files`, `store`, or `own` where the release has not our driver.
sessions() {
  local socket answer
  socket=$(dirname "$(slot_socket "$(live_slot)")")/operator.sock
  if [[ ! -e $RELEASES/$(live_release)/sessions.mjs ]]; then
    echo own
  elif answer=$(curl -q -sS --fail-with-body --noproxy '*' --unix-socket "$socket" "http://localhost/sessions/$1" 2>&1); then
    echo "$answer"
  elif [[ $1 == place ]]; then
    echo unknown
  else
    fail "the sessions of $ORIGIN could not be moved." "$answer"
  fi
}

status() {
  local staged previous rolled_back=false
  staged=$(linked_name "$FOLDER/staged")
  previous=$(linked_name "$FOLDER/current/previous")
  [[ $previous && -d $RELEASES/$previous ]] || previous=none
  if is_rolled_back && [[ $(deployed_release) == "$staged" ]]; then rolled_back=true; fi
  echo "$(generation) $staged $(current_release) $previous $rolled_back $(sessions place)"
}

start() {
  [[ -d $RELEASES/$1 ]] || exit "$RELEASE_NOT_KEPT"
  is_serving "$1" || start_beside "$1"
}

# switch RELEASE GENERATION
switch() {
  local staged
  staged=$(linked_name "$FOLDER/staged")
  if [[ $(linked_name "$FOLDER/slots/$(idle_slot)") == "$1" ]]; then switch_slots; fi
  [[ $(live_release) == "$1" ]] || fail "release $1 of $ORIGIN is not running."
  if [[ $1 == "$(current_release)" && $1 != "$staged" ]]; then
    make_current "$@"
  elif [[ $1 == "$staged" ]]; then
    record_deploy "$@"
  else
    set_link "$FOLDER/deployed" "releases/$staged"
    make_current "$@"
  fi
  sync --file-system "$FOLDER"
  stop_slot "$(idle_slot)"
}

# Fails if requests are still under way after a while.
await_idle() {
  local deadline=$((SECONDS + LONG_REQUEST_SECONDS))
  while [[ $(ss -Hx state established src "$(slot_socket "$(live_slot)")") ]]; do
    ((SECONDS < deadline)) || return 1
    sleep 0.1
  done
}

case $1 in
  status) status ;;
  start | switch)
    take_appliers_lock
    "$@"
    ;;
  stop) take_appliers_lock && stop_slot "$(idle_slot)" ;;
  share | gather) sessions "$1${2:+?$2}" >/dev/null ;;
  await-idle) sleep "$NOTICE_SECONDS" && { await_idle || true; } ;;
  drain) touch "$FOLDER/drained" && sync --data "$FOLDER" ;;
  finish-requests) await_idle || echo 'Some requests, such as WebSockets or long downloads, have not ended.' >&2 ;;
  undrain) rm -f "$FOLDER/drained" ;;
esac
