# systemd units and their ports, for drivers.

fail_with_journal() {
  journalctl --sync 2>/dev/null || true
  fail "$2" "$(journalctl --unit "$1" --since "@$STARTED_AT" --lines 15 --output cat --quiet --no-pager)"
}

enable_unit() {
  systemctl is-enabled --quiet "$1" 2>/dev/null || systemctl enable --quiet "$1" 2>"$SCRATCH/enable.log" ||
    fail "$1 could not be enabled." "$(<"$SCRATCH/enable.log")"
}

start_unit() {
  enable_unit "$1"
  systemctl reset-failed "$1" 2>/dev/null || true
  systemctl start "$1" 2>/dev/null || fail_with_journal "$1" "$1 did not start."
}

reload_unit() {
  if systemctl is-active --quiet "$1"; then
    enable_unit "$1"
    systemctl reload "$1" 2>/dev/null || fail_with_journal "$1" "$1 did not reload."
  else
    start_unit "$1"
  fi
}

stop_unit() {
  systemctl disable --quiet --no-reload "$1" 2>/dev/null || true
  # Status 5 is for a unit that does not exist.
  systemctl stop "$1" 2>/dev/null || (($? == 5)) || fail_with_journal "$1" "$1 did not stop."
  systemctl reset-failed "$1" 2>/dev/null || true
}

inspect_unit() {
  local state
  state=$(systemctl show --property ActiveState --property UnitFileState "$1")
  [[ $state =~ ActiveState=(active|reloading) ]] || differs "$1 is not running"
  [[ $state =~ UnitFileState=(enabled|static|generated) ]] || differs "$1 is not enabled"
}

# refuse_busy_port PORT [UNIT...]
refuse_busy_port() {
  local port=$1 listener unit cgroup
  shift
  if inherits_claim "port $port"; then return; fi
  while read -r listener; do
    if [[ ! $listener =~ \(\"([^\"]*)\",pid=([0-9]+) ]]; then
      objection "port $port is in use by the kernel." 'Choose another port.'
      return
    fi
    cgroup=''
    { IFS= read -r -d '' cgroup <"/proc/${BASH_REMATCH[2]}/cgroup"; } 2>/dev/null || [[ $cgroup ]] || continue
    for unit in "$@"; do
      if [[ $cgroup == *"/${unit%.service}.service"[/$'\n']* ]]; then continue 2; fi
    done
    objection "port $port is in use by ${BASH_REMATCH[1]} (process ${BASH_REMATCH[2]}). Nothing was changed." \
      'Stop that program, or choose another port.'
    return
  done < <(ss -Hlntp "sport = :$port")
}
