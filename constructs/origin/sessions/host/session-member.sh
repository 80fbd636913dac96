# The driver of one member of a session store: etcd, and the nginx that is its link. member.sh has it join the others.

UNIT=$(setting unit)
readonly MEMBERSHIP=/var/lib/$UNIT/membership

preflight() {
  [[ $SYSTEM != ubuntu-22.04 ]] ||
    objection "it would keep the sessions of $(setting pool), and Ubuntu 22.04's etcd is too old. Nothing was changed." \
      'Upgrade it to 24.04, or give the project a shared session driver of its own.'
  refuse_busy_port "$(setting port)" "$UNIT-proxy.service"
}

prepare() {
  ensure_account "$(setting account)"
  install -d -m 0700 -o "$(setting account)" "/run/$UNIT"
}

check() {
  local messages
  # Keeps the test off the live sockets.
  mount -t tmpfs staged "/run/$UNIT"
  messages=$("$NGINX_PROGRAM" -t -q -p "/run/$UNIT" -c "$(setting folder)/nginx.conf" 2>&1) ||
    fail "nginx rejects the configuration of $UNIT. Nothing was changed." "$messages"
}

activate() {
  if file_changed "/etc/systemd/system/$UNIT-proxy.service"; then stop_unit "$UNIT-proxy.service"; fi
  if file_changed "$(setting folder)/nginx.conf"; then reload_unit "$UNIT-proxy.service"; fi
  start_unit "$UNIT-proxy.service"
  if file_changed "/etc/systemd/system/$UNIT.service"; then stop_unit "$UNIT.service"; fi
  start_unit "$UNIT.service"
}

inspect() {
  inspect_unit "$UNIT-proxy.service"
  if [[ -e $MEMBERSHIP ]]; then inspect_unit "$UNIT.service"; else differs 'it has not joined the session store'; fi
}

# Deletes no data: a member that left cleanly has been wiped already, and any other's data is kept.
remove() {
  stop_unit "$UNIT.service"
  stop_unit "$UNIT-proxy.service"
  rm -rf "/run/${UNIT:?}" "$(setting folder)/drained"
  others_use_driver || remove_account "$(setting account)"
}
