# The driver of a cluster's keepalived. See docs/drivers.md.

UNIT=$(setting unit)

preflight() {
  local address
  [[ $(ip -o address show to "$CLUSTER_ADDRESS" 2>/dev/null) ]] ||
    fail "no interface has the address $CLUSTER_ADDRESS. Nothing was changed." \
      "Set clusterAddress to the host's own address in the cluster's network."
  is_new || return 0
  for address in $(setting floatingAddresses); do
    if [[ $(ip -o address show to "$address") ]] && ! inherits_claim "floating address $address"; then
      fail "it has the floating address $address already. Nothing was changed." 'Take it off, or choose a free one.'
    fi
  done
}

prepare() {
  mkdir -p "$(setting runFolder)"
}

check() {
  local messages
  mount -t tmpfs -o mode=0755 staged "$(setting runFolder)"
  bash "$(setting elections)" interfaces
  messages=$(keepalived --config-test --use-file "$(setting configFile)" 2>&1) && return
  # An election for the store has no address, which older releases remark on.
  messages=$(grep -vE 'No VIP specified|no virtual ipaddress' <<<"$messages") || return 0
  fail 'keepalived rejects the new configuration. Nothing was changed.' "$messages"
}

activate() {
  reload_unit "$UNIT"
}

probe() {
  systemctl is-active --quiet "$UNIT" || fail_with_journal "$UNIT" 'keepalived is not running.'
  [[ $(setting floatingAddresses) ]] || return 0
  wait_until 30 floating_address_answers ||
    fail_with_journal "$UNIT" "no node answers on the floating address $(setting floatingAddresses | head -n 1)."
}

# Not a probe: undoing this node would not mend the network.
commit() {
  wait_until 30 at_most_one_store_runs ||
    fail 'several nodes run the store, so their keepalived cannot hear each other.' \
      "Let VRRP (IP protocol 112) pass between their cluster addresses, or list only one in failoverHosts."
}

inspect() {
  inspect_unit "$UNIT"
}

remove() {
  stop_unit "$UNIT"
  rm -rf -- "$(setting runFolder)"
}

accepts_connections() {
  # shellcheck disable=SC2016
  timeout 3 bash -c ': <>"/dev/tcp/$0/$1"' "$1" "$2" 2>/dev/null
}

floating_address_answers() {
  accepts_connections "$(setting floatingAddresses | head -n 1)" "$(setting httpPort)"
}

at_most_one_store_runs() {
  local address running=0
  for address in $(setting countStoresOn); do
    if accepts_connections "$address" "$(setting storePort)"; then running=$((running + 1)); fi
  done
  ((running <= 1))
}
