# The driver for a node's copy of an ACME certificate, and the timer that keeps it fresh.

# shellcheck disable=SC2034
CONFIG=$(setting config) STATE=$(setting state) ACCOUNT=$(setting account) UNIT=$(setting unit)

prepare() {
  local bundle=$STATE/$BUNDLE_NAME
  ensure_account "$ACCOUNT"
  install -d -m 0755 "${STATE%/*}"
  install -d -m 0700 -o "$ACCOUNT" -g "$ACCOUNT" "$STATE"
  if ! $RESTORING; then inherit_certificate; fi
  if key_matches "$bundle" "$bundle"; then return; fi
  print_placeholder >"$SCRATCH/placeholder"
  install_bundle "$SCRATCH/placeholder" "$bundle"
}

# install_bundle FILE PATH
install_bundle() {
  install -T -m 0600 -o "$ACCOUNT" -g "$ACCOUNT" "$1" "$2.new"
  sync "$2.new"
  mv -fT "$2.new" "$2"
}

# nginx needs a certificate to start, and must run to answer the challenge.
print_placeholder() {
  # A cluster that moves to ACME serves its own certificate until the new one is there.
  if key_matches "$(setting own_chain)" "$(setting own_key)"; then
    cat "$(setting own_chain)"
    openssl pkey -in "$(setting own_key)"
  elif ! print_closest_bundle; then
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout - -days 3650 \
      -subj '/CN=Waiting for an ACME certificate' 2>/dev/null
  fi
}

activate() {
  # A node that joins takes the cluster's certificate here, before its nginx starts.
  # `start` would only join a round that is under way, and that one has read the files of the last deploy.
  systemctl restart "$UNIT.service" 2>/dev/null || note "$UNIT.service failed, and will try again: see its journal"
  start_unit "$UNIT.timer"
}

inspect() {
  inspect_unit "$UNIT.timer"
  holds_certificate || differs 'it has no valid certificate from the CA for all its names'
}

remove() {
  stop_unit "$UNIT.timer"
  stop_unit "$UNIT.quick.timer"
  stop_unit "$UNIT.service"
  rm -rf -- "$STATE"
  # A site was renamed or removed. A node that leaves deletes nothing, since the others still use it.
  if others_use_driver; then delete_from_share; fi
  # The end of a round that was running may have started it again.
  stop_unit "$UNIT.quick.timer"
  rmdir "${STATE%/*}" 2>/dev/null || true
  if [[ ! -e ${STATE%/*} ]]; then remove_account "$ACCOUNT"; fi
}

# A node that has yet to have its turn may put it back, and will then delete it too.
delete_from_share() {
  local folder
  folder=$(cat "$CONFIG/shared-folder" 2>/dev/null) || return 0
  setpriv --reuid "$ACCOUNT" --regid "$ACCOUNT" --groups "$WEB_GROUP" timeout --signal KILL 20 rm -rf -- "$folder" \
    </dev/null &>/dev/null || warn "$folder may still hold a private key that nothing uses. Delete it."
}
