# Public keys, which the workstation carries between a stack's hosts: see workstation/keys.sh.
# A part keeps its own in $PART_STATE/public-key, and lines of `ID KEY` for those that it trusts in $PART_STATE/trusted.
# An ID is PART@HOST, and a KEY is FINGERPRINT:BASE64.

# offered_key ID: sets OFFERED to what this run has brought, if anything.
offered_key() {
  # shellcheck disable=SC2034
  OFFERED=${RUN_FACTS[key/$1]-}
}

# Runs the `introduce` hooks. A new key ends the run, so that the workstation can tell the peers before it is used.
introduce_parts() {
  local part are_known=true
  for part in "$@"; do
    may_define wanted "$part" introduce || continue
    make_part_state "$part"
    run_hook wanted "$part" introduce
    [[ $(<"$SCOPE_STATE/parts/$part/public-key") == "${RUN_FACTS[key/$part@$HOST_NAME]-}" ]] || are_known=false
  done
  if $are_known; then return; fi
  report_keys
  exit "$NEEDS_ANOTHER_RUN"
}

report_keys() {
  local file id key
  for file in "$STATE_ROOT/scopes/${SCOPE%.*}".*/parts/*/public-key; do
    [[ -s $file ]] || continue
    file=${file%/*}
    echo "public-key ${file##*/} $(<"$file/public-key")"
    [[ -e $file/trusted ]] || continue
    while read -r id key; do echo "trusts $id ${key%%:*}"; done <"$file/trusted"
  done
}

# Runs the `learn` hooks of all the host's roles, to update the keys that it trusts without a deploy.
learn_keys() {
  local part
  for SCOPE_STATE in "$STATE_ROOT/scopes/${SCOPE%.*}".*; do
    load_history
    # shellcheck disable=SC2034
    GOAL=$CURRENT
    parts_of "$CURRENT"
    for part in "${LINES_FOUND[@]}"; do run_hook "$CURRENT" "$part" learn; done
  done
  report_keys
}
