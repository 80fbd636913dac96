# The driver of a user's HostPart. See docs/architecture.md.

readonly CHECK_SECONDS=300 PROBE_SECONDS=30

# run_command TEXT SECONDS: leaves what it printed in OUTPUT.
run_command() {
  OUTPUT=$(cd / && timeout --kill-after 5 "$2" bash -euo pipefail -c "$1" "$PART" 2>&1 </dev/null)
}

check() {
  [[ $(setting check) ]] || return 0
  run_command "$(setting check)" "$CHECK_SECONDS" || fail "the check of $PART failed. Nothing was changed." "$(tail -n 20 <<<"$OUTPUT")"
}

activate() {
  local unit
  for unit in $(previous_setting units); do
    grep -qxF -- "$unit" <<<"$(setting units)" || let_go "$unit"
  done
  for unit in $(setting units); do
    if ! systemctl is-active --quiet "$unit"; then
      grep -qxF -- "$unit" <<<"$(previous_setting units)" || : >"$PART_STATE/started.$unit"
    elif any_file_changed; then
      systemctl restart "$unit" 2>/dev/null || fail_with_journal "$unit" "$unit did not restart."
    fi
    start_unit "$unit"
  done
  if any_file_changed; then reload_units; fi
}

probe() {
  local unit
  for unit in $(setting units); do
    systemctl is-active --quiet "$unit" || fail_with_journal "$unit" "$unit of $PART is not running."
  done
  [[ $(setting probe) ]] || return 0
  wait_until "$PROBE_SECONDS" run_command "$(setting probe)" "$PROBE_SECONDS" ||
    fail "the probe of $PART failed." "$(tail -n 20 <<<"$OUTPUT")"
}

inspect() {
  local unit
  for unit in $(setting units); do inspect_unit "$unit"; done
}

# Removes the files itself, so that the units which keep running can be reloaded without them.
remove() {
  local unit path
  for unit in $(setting units); do let_go "$unit"; done
  any_file_was_placed || return 0
  while read -r path; do is_wanted "$path" || restore_original "$path"; done < <(setting paths)
  systemctl daemon-reload
  # shellcheck disable=SC2046
  reload_units $(setting units)
}

# Stops a unit only if we started it.
let_go() {
  if [[ -e $PART_STATE/started.$1 ]]; then stop_unit "$1" && rm "$PART_STATE/started.$1"; fi
}

# reload_units [MORE...]
reload_units() {
  local unit
  for unit in $(setting reloadUnits) "$@"; do
    systemctl is-active --quiet "$unit" || continue
    systemctl reload-or-restart "$unit" 2>/dev/null || fail_with_journal "$unit" "$unit did not reload."
  done
}

any_file_changed() {
  local path
  while read -r path; do
    if file_changed "$path"; then return 0; fi
  done < <(setting paths && previous_setting paths)
  return 1
}

any_file_was_placed() {
  local path
  while read -r path; do
    originals_record "$path"
    if [[ -e $RECORD.absent || -e $RECORD.kept || -L $RECORD.kept ]]; then return 0; fi
  done < <(setting paths)
  return 1
}
