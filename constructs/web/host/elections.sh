#!/bin/bash
# What keepalived runs for a web cluster. The checks run all the time, so they start as few processes as they can.
# shellcheck disable=SC2153,SC2154
set -u
umask 022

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

# Prints the names of this host's interfaces as variables for keepalived.conf, since synth cannot know them.
describe_host() {
  local cluster index floating
  # Where ifupdown has allow-hotplug, network-online.target does not wait for the address. The unit tries again.
  read -r _ cluster _ < <(ip -o address show to "$ADDRESS")
  if [[ ! ${cluster-} ]]; then
    echo "No interface has the clusterAddress $ADDRESS." >&2
    return 1
  fi
  echo "\$CLUSTER_INTERFACE=$cluster"
  for index in "${!FLOATING_ADDRESSES[@]}"; do
    floating=${FLOATING_INTERFACE:-$(interface_for "${FLOATING_ADDRESSES[index]}" || interface_for "${FLOATING_ADDRESSES[0]}")}
    echo "\$FLOATING_INTERFACE_$index=${floating:-$cluster}"
  done
}

# Tells the other nodes, through nginx, what this one holds. web-election-proof.sh reads it.
publish() {
  local address name
  name=$(sha256sum <<<"$TERMS" | cut -c -32)
  mkdir -p "$RESULTS"
  {
    echo holds:
    if [[ -e $ELECTED ]]; then echo store; fi
    for address in "${FLOATING_ADDRESSES[@]}"; do
      if [[ $(ip -o address show to "$address") ]]; then echo "$address"; fi
    done
  } >"$RESULTS/new"
  mv -f "$RESULTS/new" "$RESULTS/$name"
  find "$RESULTS" -type f ! -name "$name" -delete
}

# When a partition heals, the holder with the higher address would win, even a node that a deploy has skipped. So an
# up-to-date node gets a bonus. Only the holder does, so that the addresses do not move between such nodes.
rank() {
  local bonus=0
  if [[ -e $AHEAD_FLAG && ${FLOATING_ADDRESSES[0]-} && $(ip -o address show to "${FLOATING_ADDRESSES[0]}") ]]; then bonus=1; fi
  echo "$bonus" >"$RUN/ahead"
}

front_is_fit() {
  local status
  exec 3<>"/dev/tcp/127.0.0.1/$HTTP_PORT" || return 1
  printf 'GET %s HTTP/1.0\r\nHost: %s\r\n\r\n' "$HEALTH_PATH" "$HEALTH_HOST" >&3
  read -r _ status _ <&3 && [[ $status == 200 ]]
}

store_is_fit() {
  local since
  # A deploy is removing the store, and has yet to reload keepalived.
  [[ $STORE_PORT ]] || return 0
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

# Stops the store gracefully, so that it finishes its responses.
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
  # With no port, the filter would match every socket of the host.
  ss --kill --all --tcp "sport = :${STORE_PORT:?}" >/dev/null 2>&1
}

# A FIFO keeps the changes of state in order, which keepalived's notify scripts do not.
follow() {
  local name state
  publish
  while read -r _ name state _; do
    if [[ $name == '"store"' ]]; then follow_store "$state"; fi
    publish
    rank
  done <"$1"
}

follow_store() {
  case $1 in
    MASTER) start_store ;;
    # keepalived also reports a fault for an instance that a reload has removed.
    FAULT) if [[ -e $DRAIN_FLAG || ! $STORE_PORT ]]; then stop_store; else withdraw_store; fi ;;
    BACKUP | STOP | DELETED) stop_store ;;
  esac
}

case $1 in
  describe-host) describe_host >"$RUN/host.conf" ;;
  check-front) front_is_fit ;;
  check-store) store_is_fit ;;
  follow) follow "$2" ;;
  rank) rank ;;
esac
