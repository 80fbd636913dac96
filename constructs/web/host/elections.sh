#!/bin/bash
# What keepalived runs for a web cluster. The checks run all the time, so they start as few processes as they can.
# shellcheck disable=SC2154
set -u

# shellcheck source=/dev/null
source "${0%/*}/elections.env"
readonly ELECTED=$RUN/store-elected
readonly STORE_START_SECONDS=30

# The name of the interface whose network has this address.
interface_for() {
  local family=-4
  if [[ $1 == *:* ]]; then family=-6; fi
  ip -o "$family" route show match "$1" | grep -Ev '^default| via ' | grep -Pom1 'dev \K\S+'
}

write_interfaces() {
  local cluster floating=$FLOATING_INTERFACE
  read -r _ cluster _ < <(ip -o address show to "$ADDRESS")
  if [[ ! ${cluster-} ]]; then
    echo "No interface has the clusterAddress $ADDRESS." >&2
    return 1
  fi
  if [[ ! $floating && $FLOATING_ADDRESS ]]; then floating=$(interface_for "$FLOATING_ADDRESS"); fi
  mkdir -p "$RUN"
  printf '$%s=%s\n' CLUSTER_INTERFACE "$cluster" FLOATING_INTERFACE "${floating:-$cluster}" >"$RUN/interfaces.conf"
}

front_is_fit() {
  local status
  exec 3<>"/dev/tcp/127.0.0.1/$HTTP_PORT" || return 1
  printf 'GET %s HTTP/1.0\r\nHost: %s\r\n\r\n' "$HEALTH_PATH" "$HEALTH_HOST" >&3
  read -r _ status _ <&3 && [[ $status == 200 ]]
}

store_is_fit() {
  local since
  [[ ! -e $DRAIN_FLAG ]] || return 1
  # A store that cannot start must make way for one that can.
  if read -r since <"$ELECTED" && ((EPOCHSECONDS - since > STORE_START_SECONDS)); then
    : <>"/dev/tcp/$ADDRESS/$STORE_PORT" || return 1
  fi 2>/dev/null
  # statfs always asks the server, and succeeds on a full share, whose pages are still worth serving.
  [[ $(stat --file-system --format %T "$SHARE/.") =~ ^(smb2|cifs)$ ]]
}

start_store() {
  [[ -e $ELECTED ]] || echo "$EPOCHSECONDS" >"$ELECTED"
  systemctl start --no-block "$STORE_UNIT"
}

# Lets it finish its responses.
stop_store() {
  [[ -e $ELECTED ]] || return 0
  rm -f "$ELECTED"
  systemctl stop --no-block "$STORE_UNIT"
}

# Workers that wait on a silent share may not die at once. Resetting their connections frees the fronts anyway.
withdraw_store() {
  [[ -e $ELECTED ]] || return 0
  stop_store
  systemctl kill --signal KILL "$STORE_UNIT"
  ss --kill --all --tcp "sport = :$STORE_PORT" >/dev/null 2>&1
}

# A FIFO keeps the changes of state in order, which keepalived's notify scripts do not.
follow() {
  local name state
  while read -r _ name state _; do
    [[ $name == '"store"' ]] || continue
    case $state in
      MASTER) start_store ;;
      FAULT) if [[ -e $DRAIN_FLAG ]]; then stop_store; else withdraw_store; fi ;;
      BACKUP | STOP | DELETED) stop_store ;;
    esac
  done <"$1"
}

case $1 in
  interfaces) write_interfaces ;;
  check-front) front_is_fit ;;
  check-store) store_is_fit ;;
  follow) follow "$2" ;;
esac
