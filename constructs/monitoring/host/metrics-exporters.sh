# The driver of a web node's exporters, their probes and the nginx before them. See docs/architecture.md.

mapfile -t SERVICES < <(setting services)
PROBE_UNIT=$(setting probeUnit)

preflight() {
  local port
  port=$(setting port)
  refuse_busy_port "$port" "${SERVICES[@]}"
  refuse_busy_port "$((port + 1))" "${SERVICES[@]}"
}

prepare() {
  ensure_account "$(setting account)"
}

check() {
  local messages
  messages=$(mtail --compile_only --logtostderr --progs "$(setting folder)/nginx.mtail" 2>&1) ||
    fail 'mtail rejects its program. Nothing was changed.' "$messages"
  messages=$(nginx -t -p "$SCRATCH" -c "$(setting folder)/nginx.conf" 2>&1) ||
    fail 'nginx rejects the configuration for metrics. Nothing was changed.' "$messages"
}

# A restart resets mtail's counters, so a new site, which changes only the probes, causes none.
activate() {
  local service
  for service in "${SERVICES[@]}"; do
    if is_outdated "$service"; then stop_unit "$service.service"; fi
    start_unit "$service.service"
  done
  start_unit "$PROBE_UNIT.timer"
}

# Checks only that there are metrics. Their values are for the alerts, and must not fail a deploy.
probe() {
  local proxy
  proxy=$(setting proxyUnit)
  wait_until 60 gives astro_store_cache_write_errors_total --unix-socket "$(setting logsSocket)" localhost/metrics ||
    fail_with_journal "$(setting logsUnit)" 'mtail gives no metrics.'
  wait_until 90 gives astro_probe_timestamp_seconds "$(setting probesAddress)/metrics" ||
    fail_with_journal "$PROBE_UNIT" "the probes give no metrics on $(setting probesAddress)."
  wait_until 30 gives nginx "127.0.0.1:$(setting port)/" || fail_with_journal "$proxy" "$proxy does not answer."
}

inspect() {
  local unit
  for unit in "${SERVICES[@]/%/.service}" "$PROBE_UNIT.timer"; do inspect_unit "$unit"; done
}

remove() {
  local unit
  for unit in "$PROBE_UNIT".{timer,service} "${SERVICES[@]/%/.service}"; do stop_unit "$unit"; done
  rm -rf -- "/run/${PROBE_UNIT:?}"
  others_use_driver || remove_account "$(setting account)"
}

is_outdated() {
  local config=nginx.mtail
  if [[ $1 == "$(setting proxyUnit)" ]]; then config=nginx.conf; fi
  file_changed "/etc/systemd/system/$1.service" || file_changed "$(setting folder)/$config"
}

# gives TEXT CURL_ARGUMENT...
gives() {
  [[ $(curl --silent --noproxy '*' --max-time 10 "${@:2}") == *"$1"* ]]
}
