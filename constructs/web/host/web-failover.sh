# The driver of a cluster's keepalived. See docs/architecture.md.

UNIT=$(setting unit)
# An IPv4 election for the store has no address, and nodes of 0.2.0 would reject adverts with one.
# keepalived remarks on that and runs. Where it refuses to, the line ends in "required".
readonly HARMLESS_REMARK='\(store\) No VIP specified; at least one is sensible'

preflight() {
  local address
  has_address "$CLUSTER_ADDRESS" ||
    objection "no interface has the address $CLUSTER_ADDRESS. Nothing was changed." \
      "Set clusterAddress to the host's own address in the cluster's network."
  refuse_missing_interface
  is_new || return 0
  for address in $(setting floatingAddresses); do
    if has_address "$address" && ! inherits_claim "floating address $address"; then
      objection "it has the floating address $address already. Nothing was changed." 'Take it off, or choose a free one.'
    fi
  done
}

reach() {
  local address
  for address in $(setting floatingAddresses); do
    if ! is_ip_address "$address" || has_address "$address" || was_floating "$address"; then continue; fi
    if ! is_on_link "$address"; then
      [[ $(setting floatingInterface) ]] ||
        objection "the floating address $address is in the network of none of its interfaces." \
          'Choose one that is. If your routers lead it here all the same, say where with floatingInterface.'
    elif is_taken "$address"; then
      objection "another machine answers on the floating address $address." 'Take it off there, or choose a free one.'
    fi
  done
}

prepare() {
  mkdir -p "$(setting runFolder)"
}

check() {
  local messages complaints
  mount -t tmpfs -o mode=0755 staged "$(setting runFolder)"
  bash "$(setting elections)" describe-host
  # The status alone says little: some releases pass an unknown keyword, and others fail the harmless remark.
  messages=$(keepalived --config-test --use-file "$(setting configFile)" 2>&1) || : "${messages:=It ended with status $?.}"
  complaints=$(grep -vxE "$HARMLESS_REMARK|" <<<"$messages") || return 0
  fail 'keepalived rejects the new configuration. Nothing was changed.' "$complaints"
}

activate() {
  reload_unit "$UNIT"
}

probe() {
  systemctl is-active --quiet "$UNIT" || fail_with_journal "$UNIT" 'keepalived is not running.'
  mark_whether_ahead
}

# Called from `probe`, the only hook that runs on every deploy. elections.sh says what the flag is for.
mark_whether_ahead() {
  local flag
  flag=$(setting aheadFlag)
  if a_rival_is_skipped; then
    : >"$flag"
  elif [[ -e $flag ]]; then
    rm -- "$flag"
  else
    return 0
  fi
  bash "$(setting elections)" rank
}

inspect() {
  inspect_unit "$UNIT"
}

remove() {
  stop_unit "$UNIT"
  rm -rf -- "$(setting runFolder)" "$(setting aheadFlag)"
}

refuse_missing_interface() {
  local name
  name=$(setting floatingInterface)
  [[ ! $name ]] || ip link show dev "$name" >/dev/null 2>&1 ||
    objection "it has no interface $name. Nothing was changed." 'Correct floatingInterface, or leave it out.'
}

was_floating() {
  [[ $'\n'$(previous_setting floatingAddresses)$'\n' == *$'\n'"$1"$'\n'* ]] || inherits_claim "floating address $1"
}

# Whether something else has the address. A new node finds this cluster on it already, which is no clash.
is_taken() {
  shows_life "$1" && ! answers_as_cluster "$1"
}
