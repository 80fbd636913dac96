# Runs on a web node, for `drain` and `undrain`.
# Arguments: ACTION DRAIN_FLAG HEALTH_URL HEALTH_HOST STORE_UNIT [FLOATING_ADDRESS...]
set -euo pipefail

readonly ACTION=$1 DRAIN_FLAG=$2 HEALTH_URL=$3 HEALTH_HOST=$4 STORE_UNIT=$5 FLOATING_ADDRESSES=("${@:6}")

is_healthy() {
  [[ $(curl -sg --noproxy '*' --max-time 10 -H "Host: $HEALTH_HOST" "$HEALTH_URL") == ok ]]
}

holds_nothing() {
  local address
  for address in "${FLOATING_ADDRESSES[@]}"; do
    [[ ! $(ip -o address show to "$address") ]] || return 1
  done
  [[ ! $STORE_UNIT || $(systemctl is-active "$STORE_UNIT") =~ ^(inactive|failed)$ ]]
}

raise_flag() {
  touch "$DRAIN_FLAG"
  sync "${DRAIN_FLAG%/*}"
}

# await CONDITION MESSAGE
await() {
  until "$1"; do
    if ((SECONDS > 60)); then
      echo "$2" >&2
      exit 1
    fi
    sleep 0.5
  done
}

case $ACTION in
  health) is_healthy ;;
  # A floating address stays where it is until a healthy node takes it.
  drain-alone) raise_flag ;;
  drain)
    raise_flag
    await holds_nothing "it still has the store or a floating address. See: journalctl -u 'astro-failover-*'"
    ;;
  undrain)
    rm -f "$DRAIN_FLAG"
    await is_healthy 'its nginx does not answer. See: systemctl status nginx'
    ;;
esac
