# How root has a round run now: for the drivers, and for `astro-cluster renew`. The caller sets STATE, ACCOUNT and UNIT.

# run_round REQUEST: fails if the round does. `fetch` only asks the other nodes, `order` also orders if the certificate
# has a fault, and `renew` orders in any case.
run_round() {
  local status
  install -T -o "$ACCOUNT" /dev/null "$STATE/asked-to-$1"
  # A running round may be ordering, so it is not restarted. Then the first start only waits for it, and the second runs
  # ours.
  for _ in 1 2; do
    status=0
    systemctl start "$UNIT.service" 2>/dev/null || status=$?
    [[ -e $STATE/asked-to-$1 ]] || return "$status"
  done
  rm -f -- "$STATE/asked-to-$1"
  return 1
}

# report_since TIME: what the rounds have said.
report_since() {
  journalctl --sync 2>/dev/null || true
  journalctl --unit "$UNIT" --since "@$1" --lines 15 --output cat --quiet | grep -vF "$UNIT.service" || true
}

# run_round_and_settle REQUEST: a round reloads nginx for a new certificate, and what follows must not meet the old workers.
run_round_and_settle() {
  local before status=0
  before=$(fingerprint <"$STATE/$BUNDLE_NAME")
  remember_workers nginx.service
  run_round "$1" || status=$?
  if [[ $(fingerprint <"$STATE/$BUNDLE_NAME") != "$before" ]]; then await_old_workers; fi
  return "$status"
}
