# Runs on a web node, for `drain` and `undrain`.
# Arguments: ACTION DRAIN_FLAG HEALTH_URL HEALTH_HOST STORE_UNIT YIELD_FILE PORT[,PORT] [FLOATING_ADDRESS...]
set -euo pipefail

readonly ACTION=$1 DRAIN_FLAG=$2 HEALTH_URL=$3 HEALTH_HOST=$4 STORE_UNIT=$5 YIELD_FILE=$6 PORTS=$7
readonly FLOATING_ADDRESSES=("${@:8}") HOLD_TABLE=astro_cluster_drain
readonly LONG_REQUEST_SECONDS=30
# A client sends its SYN again after 1, 3 and 7 seconds.
readonly HOLD_SECONDS=5

is_healthy() {
  [[ $(curl -sg --noproxy '*' --max-time 10 -H "Host: $HEALTH_HOST" "$HEALTH_URL") == ok ]]
}

holds_no_address() {
  local address
  for address in "${FLOATING_ADDRESSES[@]}"; do
    [[ ! $(ip -o address show to "$address") ]] || return 1
  done
}

holds_nothing() {
  holds_no_address && [[ ! $STORE_UNIT || $(systemctl is-active "$STORE_UNIT") =~ ^(inactive|failed)$ ]]
}

raise_flag() {
  touch "$DRAIN_FLAG"
  sync --data "${DRAIN_FLAG%/*}"
}

# within SECONDS CONDITION...
within() {
  local deadline=$((${EPOCHREALTIME/./} + $1 * 1000000))
  shift
  until "$@"; do
    ((${EPOCHREALTIME/./} < deadline)) || return 1
    sleep 0.1
  done
}

# await CONDITION MESSAGE
await() {
  within 60 "$1" && return
  echo "$2" >&2
  exit 1
}

# connections [SS_OPTION]: prints the peer address of each unfinished connection to the floating addresses.
connections() {
  local addresses
  printf -v addresses ' or src [%s]' "${FLOATING_ADDRESSES[@]}"
  ss -Htn "$@" state connected exclude time-wait exclude fin-wait-2 \
    "( ${addresses# or } ) and ( sport = :${PORTS/,/ or sport = :} )" | awk '{ print $NF }'
}

have_ended() {
  ! connections | grep -xF -e "$1" >/dev/null
}

# finish_connections SECONDS CONNECTIONS
finish_connections() {
  within 1 have_ended "$2" && return
  # The old workers close idle connections, and the others after their responses.
  systemctl reload nginx.service || true
  within "$1" have_ended "$2" || true
}

# Drops new SYNs to the floating addresses. The nft set's entries time out, in case this script is killed.
hold_new_connections() {
  local address family rules=''
  for address in "${FLOATING_ADDRESSES[@]}"; do
    if [[ $address == *:* ]]; then family=ip6; else family=ip; fi
    rules+="$family daddr $address tcp dport @ports tcp flags & (syn | ack) == syn drop; "
  done
  nft -f - <<<"table inet $HOLD_TABLE; delete table inet $HOLD_TABLE; table inet $HOLD_TABLE {
    set ports { type inet_service; timeout 30s; elements = { $PORTS }; }
    chain input { type filter hook input priority filter; $rules}
  }" 2>/dev/null || echo 'nft is missing or unusable, so a request may have been cut as the address moved.' >&2
}

end_move() {
  nft delete table inet "$HOLD_TABLE" 2>/dev/null || true
  if [[ -e $YIELD_FILE ]]; then echo 0 >"$YIELD_FILE"; fi
}

# A connection cannot follow its address to another node, so the address leaves when it has none. Those that arrive
# meanwhile get no answer, and their next SYN finds the new holder.
move_addresses() {
  local earlier cut
  earlier=$(connections)
  finish_connections "$LONG_REQUEST_SECONDS" "$earlier"
  trap end_move EXIT
  hold_new_connections
  finish_connections "$HOLD_SECONDS" "$(connections | grep -vxF -e "$earlier")"
  # Reset the remaining connections, which would hang once the address has moved.
  cut=$(connections | wc -l)
  if ((cut)); then
    connections --kill >/dev/null
    echo "$cut connections, such as WebSockets or long downloads, did not end in time and were reset." >&2
  fi
  raise_flag
  echo 1 >"$YIELD_FILE"
  within 10 holds_no_address || true
  end_move
  # Give the addresses time to come back, as they do if no other node takes them.
  sleep 3
}

case $ACTION in
  health) is_healthy ;;
  # A floating address stays where it is until a healthy node takes it.
  drain-alone) raise_flag ;;
  drain)
    if holds_no_address; then raise_flag; else move_addresses; fi
    await holds_nothing "it still has the store or a floating address. See: journalctl -u 'astro-failover-*'"
    ;;
  undrain)
    rm -f "$DRAIN_FLAG"
    await is_healthy 'its nginx does not answer. See: systemctl status nginx'
    ;;
esac
