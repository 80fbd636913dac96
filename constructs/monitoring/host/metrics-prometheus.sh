# The driver of a cluster's own Prometheus. See docs/architecture.md.

UNIT=$(setting unit).service

preflight() {
  refuse_busy_port "$(setting port)" "$UNIT"
}

check() {
  local messages
  messages=$(promtool check config "$(setting configFile)" 2>&1) ||
    fail 'Prometheus rejects the new configuration. Nothing was changed.' "$messages"
}

# A reload keeps pending alerts. But its signal could kill a Prometheus that is not ready yet, so restart that.
activate() {
  if file_changed "/etc/systemd/system/$UNIT" || ! is_ready; then stop_unit "$UNIT"; fi
  reload_unit "$UNIT"
}

probe() {
  wait_until 120 is_ready || fail_with_journal "$UNIT" "Prometheus does not answer on $(setting listen)."
}

inspect() {
  inspect_unit "$UNIT"
}

remove() {
  stop_unit "$UNIT"
}

is_ready() {
  curl --silent --fail --globoff --noproxy '*' --max-time 10 --output /dev/null "http://$(setting listen)/-/ready"
}
