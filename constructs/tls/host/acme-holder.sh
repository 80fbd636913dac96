# The driver for a node's copy of an ACME certificate, and the timer that keeps it fresh.

# shellcheck disable=SC2034
CONFIG=$(setting config) STATE=$(setting state) ACCOUNT=$(setting account) UNIT=$(setting unit)
# Names the folder on the share in which 0.2.0 kept the key, until that is deleted.
readonly EXPOSED=$PART_STATE/shared-folder

prepare() {
  local bundle=$STATE/$BUNDLE_NAME
  ensure_account "$ACCOUNT"
  install -d -m 0755 "${STATE%/*}"
  install -d -m 0710 -o "$ACCOUNT" -g "$WEB_GROUP" "$STATE"
  install -T -o "$ACCOUNT" /dev/null "$STATE/deployed"
  if [[ -e $CONFIG/shared-folder ]]; then cp -- "$CONFIG/shared-folder" "$EXPOSED"; fi
  if ! $RESTORING; then inherit_certificate; fi
  if key_matches "$bundle" "$bundle"; then return; fi
  print_placeholder >"$SCRATCH/placeholder"
  install_bundle "$SCRATCH/placeholder" "$bundle"
}

# install_bundle FILE PATH
install_bundle() {
  install -T -m 0600 -o "$ACCOUNT" -g "$ACCOUNT" "$1" "$2.new"
  sync --data "$2.new"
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
  if [[ -e /run/$UNIT/turn ]]; then note 'waiting for the order of a certificate, which is under way'; fi
  # A node that joins takes the cluster's certificate here, before its nginx starts.
  run_round_and_settle fetch || note "$UNIT.service failed, and will try again: see its journal"
  start_unit "$UNIT.timer"
  enable_unit "$UNIT.quick.timer"
}

commit() {
  delete_from_share
}

inspect() {
  local fault
  inspect_unit "$UNIT.timer"
  if fault=$(certificate_fault); then differs "$fault"; fi
  if [[ -e $EXPOSED ]]; then differs "$(<"$EXPOSED") may still hold a private key"; fi
}

remove() {
  stop_unit "$UNIT.timer"
  stop_unit "$UNIT.quick.timer"
  stop_unit "$UNIT.service"
  rm -rf -- "$STATE"
  # A round that was still running may have restarted the quick timer as it ended.
  stop_unit "$UNIT.quick.timer"
  rmdir "${STATE%/*}" 2>/dev/null || true
  if [[ ! -e ${STATE%/*} ]]; then remove_account "$ACCOUNT"; fi
}

# A node that still runs 0.2.0 puts its key back, and deletes it again when it is upgraded.
delete_from_share() {
  [[ -e $EXPOSED ]] || return 0
  if bounded 20 setpriv --reuid "$ACCOUNT" --regid "$ACCOUNT" --groups "$WEB_GROUP" rm -rf -- "$(<"$EXPOSED")"; then
    rm -- "$EXPOSED"
  else
    warn "$(<"$EXPOSED") may still hold a private key. Once the share answers, run: astro-cluster drift --repair"
  fi
}
