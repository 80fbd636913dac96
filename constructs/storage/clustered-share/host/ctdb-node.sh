# This host as a node of CTDB.

readonly PUBLIC_ADDRESSES=/etc/ctdb/public_addresses
CTDB_STATE=$(setting state) FLOATING_ADDRESS=$(setting floatingAddress)

# Whether Samba has ever run here as part of the cluster. ctdb-events.sh leaves the mark.
has_joined() {
  [[ -e $CTDB_STATE/joined ]]
}

# Prints `ADDRESS/LENGTH INTERFACE` for the narrowest of this host's networks that has the floating address.
public_address() {
  ip -4 route show match "$FLOATING_ADDRESS" scope link 2>/dev/null |
    awk -v address="$FLOATING_ADDRESS" 'split($1, network, "/") == 2 && network[2] > best { best = network[2]; device = $3 }
      END { if (best) print address "/" best, device }'
}

public_address_is_current() {
  [[ -e $PUBLIC_ADDRESSES && $(<"$PUBLIC_ADDRESSES") == "$(public_address)" ]]
}

# CTDB hands the floating address to another host as it stops.
stop_ctdb_if_outdated() {
  local path outdated=false
  public_address_is_current || outdated=true
  for path in $(setting daemonFiles); do
    if file_changed "$path"; then outdated=true; fi
  done
  if $outdated; then systemctl stop ctdb; fi
}

configure_node() {
  install -d -m 0700 "$CTDB_STATE" "$CTDB_STATE"/{volatile,persistent,state}
  keep_original "$PUBLIC_ADDRESSES"
  public_address_is_current || public_address | replace_file "$PUBLIC_ADDRESSES"
}

# is_healthy [all]: leaves CTDB's words in OUTPUT.
is_healthy() {
  bounded 15 ctdb nodestatus "$@"
}

# require_health [all]
require_health() {
  wait_until 180 is_healthy_or_fail "$@" && return
  local status=$OUTPUT
  bounded 15 ctdb event status legacy monitor || true
  fail 'CTDB did not become healthy.' "$status" "$OUTPUT" "$(ctdb_journal | tail -n 12)" \
    'All hosts need the same release of CTDB and the same cluster filesystem, and must reach TCP port 4379 of each other.' \
    'On a host that is not OK, see: journalctl -u ctdb'
}

is_healthy_or_fail() {
  is_healthy "$@" && return
  fail_if_versions_clash "$(ctdb_journal)"
  return 1
}

ctdb_journal() {
  journalctl --unit ctdb --since "@$STARTED_AT" --output cat --quiet --no-pager
}

address_is_held() {
  bounded 15 ctdb -X ip all && [[ $OUTPUT =~ \|"$FLOATING_ADDRESS"\|[0-9] ]]
}
