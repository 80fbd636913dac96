# An origin has its turn before the web nodes, and a node that is leaving it uses it until its own turn. So an origin
# withdraws a node's access only when the whole deploy has succeeded.

# defer_withdrawal FILE: for `prepare`. Adds the lines of standard input to FILE, which is deleted when the deploy ends.
defer_withdrawal() {
  local lines
  lines=$(cat)
  if [[ ! $lines || $SCOPE != *.origin ]] || $RESTORING; then return; fi
  printf '%s\n' "$1" >>"$SCOPE_STATE/deferred"
  (umask 022 && printf '%s\n' "$lines" >>"$1")
}

finish_withdrawals() {
  local part files
  SCOPE_STATE=$STATE_ROOT/scopes/${SCOPE%.*}.origin
  [[ -e $SCOPE_STATE/deferred ]] || return 0
  mapfile -t files <"$SCOPE_STATE/deferred"
  rm -f -- "${files[@]}"
  load_history
  # shellcheck disable=SC2034
  GOAL=$CURRENT
  parts_of "$CURRENT"
  for part in "${LINES_FOUND[@]}"; do run_hook "$CURRENT" "$part" withdraw; done
  rm "$SCOPE_STATE/deferred"
}
