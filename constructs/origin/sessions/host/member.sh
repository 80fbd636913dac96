#!/bin/bash
# The steps that one member of a session store takes, as workstation/members.sh leads them: STEP [ARGUMENT...]
# The others know it by the socket `ID:1` in their own working folders, so a new address is no change to etcd.
set -euo pipefail
trap '' HUP PIPE

UNIT=$(basename "$(dirname "$0")")
readonly UNIT DATA=/var/lib/$UNIT DRAINED=${0%/*}/drained PATIENCE_SECONDS=60

fail() {
  printf 'ERROR on %s: %s\n' "${HOST_NAME-$HOSTNAME}" "$1" >&2
  if (($# > 1)); then printf '%s\n' "${@:2}" | sed 's/^/  /' >&2; fi
  exit 1
}

etcd() (
  cd "/run/$UNIT" && ETCDCTL_API=3 etcdctl --endpoints unix://own.client:1 --dial-timeout 3s --command-timeout 10s "$@"
)

# patiently SECONDS COMMAND...: retries the command, and leaves its last output in OUTPUT. etcd refuses to change its
# members until they have been connected for five seconds.
patiently() {
  local deadline=$((SECONDS + $1))
  until OUTPUT=$("${@:2}" 2>&1); do
    ((SECONDS < deadline)) || return 1
    sleep 0.5
  done
}

# status ID: prints the store's token, or 0, and whether it has a quorum.
status() {
  if ! grep -qsx "ETCD_NAME=$1" "$DATA/membership"; then
    echo 0 empty
    return
  fi
  printf '%s ' "$(sed -n 's/^ETCD_INITIAL_CLUSTER_TOKEN=//p' "$DATA/membership")"
  if ! patiently 5 etcd get health; then
    echo unhealthy
    return
  fi
  # A store that was full takes no writes until it is told that there is room.
  if [[ $(etcd alarm list) ]]; then { etcd --command-timeout 10m defrag && etcd alarm disarm; } >&2 || true; fi
  echo healthy
}

# Prints `NUMBER ID` for each member. The id comes from the URL, since a member that has never started has no name.
members() {
  etcd member list | sed -E 's|^([0-9a-f]+), [^,]*, [^,]*, unix://([^:]+):1,.*|\1 \2|'
}

try_to_evict() {
  local number
  number=$(members | awk -v id="$1" '$2 == id { print $1 }') || return
  [[ ! $number ]] || etcd member remove "$number"
}

evict() {
  patiently 20 try_to_evict "$1" || fail "$1 could not be taken out of the session store." "$OUTPUT"
}

try_to_add() {
  [[ $(members) == *" $1"?($'\n'*) ]] || etcd member add "$1" --peer-urls "unix://$1:1"
}

# Adds a member, and prints the member list for it. A member that lost its data must not keep its old number.
admit() {
  evict "$1"
  patiently "$PATIENCE_SECONDS" try_to_add "$1" || fail "$1 could not be added to the session store." "$OUTPUT"
  members | awk '{ printf "%s%s=unix://%s:1", (NR > 1 ? "," : ""), $2, $2 }'
}

wipe() {
  systemctl stop "$UNIT.service"
  rm -f "$DATA/membership"
  rm -rf "$DATA/etcd"
}

# join ID TOKEN new|existing CLUSTER
join() {
  wipe
  install -d -m 0700 "$DATA"
  printf 'ETCD_%s\n' "NAME=$1" "INITIAL_ADVERTISE_PEER_URLS=unix://$1:1" "INITIAL_CLUSTER_TOKEN=$2" \
    "INITIAL_CLUSTER_STATE=$3" "INITIAL_CLUSTER=$4" >"$DATA/membership.new"
  sync --data "$DATA/membership.new"
  mv "$DATA/membership.new" "$DATA/membership"
  systemctl start "$UNIT.service"
}

await_quorum() {
  patiently "$PATIENCE_SECONDS" etcd get health ||
    fail 'it has not reached the other members of the session store.' \
      "$(journalctl --unit "$UNIT" --lines 10 --output cat --quiet --no-pager)"
}

case $1 in
  status | evict | admit | wipe | join) "$@" ;;
  list) members | cut -d ' ' -f 2 ;;
  await-quorum) await_quorum ;;
  # For `astro-cluster drain`.
  is-available) [[ ! -e $DRAINED ]] && etcd get health >/dev/null 2>&1 ;;
  drain) touch "$DRAINED" && sync --data "${0%/*}" ;;
  undrain) rm -f "$DRAINED" && await_quorum ;;
esac
