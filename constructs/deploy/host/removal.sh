# Takes parts off the host.

declare -A REMOVED=()

# remove_part MANIFEST PART
remove_part() {
  if [[ ${REMOVED[$2]-} ]]; then return; fi
  if [[ -d $SCOPE_STATE/parts/$2 ]]; then
    event changing
    detail "removing $2"
    run_hook "$1" "$2" remove
    keep_data "$1" "$2"
  fi
  swap_files "$2"
  rm -rf -- "${SCOPE_STATE:?}/parts/$2"
  REMOVED[$2]=yes
}

# remove_parts_of MANIFEST: those that GOAL lacks, last first.
remove_parts_of() {
  local index parts
  parts_of "$1"
  parts=("${LINES_FOUND[@]}")
  for ((index = ${#parts[@]} - 1; index >= 0; index--)); do
    has_part "$GOAL" "${parts[index]}" || remove_part "$1" "${parts[index]}"
  done
}

# Leaves the host with nothing but GOAL, and forgets every other manifest.
settle() {
  local index
  rm -f "$SCOPE_STATE/postponed"
  for ((index = ${#HISTORY[@]} - 1; index >= 0; index--)); do remove_parts_of "${HISTORY[index]}"; done
  prune_artifacts
  disarm_boot_recovery
  rm -f "$SCOPE_STATE"/{attempt,retired}.*
  [[ -e $CURRENT ]] || forget_scope
  # What is reported as done must outlast a power cut. A plain `sync` would wait for dead shares too.
  sync --file-system /etc /var/lib
}

# A site that has yet to move away keeps serving here, with all that it needs. So its retired manifest is kept.
postpone_removals() {
  : >"$SCOPE_STATE/postponed"
  disarm_boot_recovery
  rm -f "$SCOPE_STATE/attempt.$RUN_ID"
  sync --file-system /etc /var/lib
}

finish_removals() {
  [[ -e $SCOPE_STATE/postponed ]] || return 0
  GOAL=$CURRENT
  settle
}

# The list of software that we installed stays, as the packages do.
forget_scope() {
  rm -rf "$SCOPE_STATE"
  forget_owner
  rmdir "$STATE_ROOT"/{scopes,stacks,data,originals,accounts,software} "$STATE_ROOT" 2>/dev/null || true
}

remove_scope() {
  ((${#HISTORY[@]})) || return 0
  local owner=${ENTRIES[${HISTORY[-1]}|host]}
  if [[ $owner != "$HOST_NAME" ]]; then
    note "this machine is now $owner, so nothing is removed"
    return
  fi
  GOAL=nothing
  make_state_folders
  # Retire the manifest first, so that an interrupted removal is never taken for a good deploy.
  if [[ -e $CURRENT ]]; then mv "$CURRENT" "$SCOPE_STATE/retired.$RUN_ID"; fi
  settle
}
