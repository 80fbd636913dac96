# Stage, check, swap, probe, or restore.

# The slow preparations, such as installing packages. None of them touches a running service.
stage_manifest() {
  find_parts_to_deploy
  if ((${#HISTORY[@]} == 0)); then wait_for_package_managers; fi
  record_secret_checksums
  refuse_on_objections preflight_host "${PARTS[@]}"
  require_artifacts
  prepare_apt "${PARTS[@]}"

  make_state_folders
  install_software "${PARTS[@]}"
  introduce_parts "${PARTS[@]}"
}

apply_manifest() {
  local part
  stage_manifest
  record_owner
  save_manifest wanted "$SCOPE_STATE/attempt.$RUN_ID"
  : >"$SCRATCH/touched"
  attempt change_and_probe "${PARTS[@]}"
  if ((STATUS)); then restore_and_fail; fi

  adopt_wanted_manifest
  for part in "${CHANGED[@]}"; do
    take_up_data "$part"
    run_hook wanted "$part" commit
  done
  if [[ ${RUN_FACTS[departing]-} ]]; then postpone_removals; else settle; fi
  report_keys
  event ending
  note "deployed: ${#CHANGED[@]} of ${#PARTS[@]} parts changed"
}

find_changed_parts() {
  local part
  CHANGED=()
  for part in "$@"; do
    if part_is_current "$part" && ! last_deploy_was_cut_short; then
      find_differences "$part"
      [[ -s $SCRATCH/differences ]] || continue
    fi
    CHANGED+=("$part")
  done
}

make_state_folders() {
  mkdir -p "$STATE_ROOT"/{scopes,originals,accounts,software} "$SCOPE_STATE/parts"
  chmod 0700 "$STATE_ROOT"/{scopes,originals}
}

make_part_state() {
  [[ -d $SCOPE_STATE/parts/$1 ]] || mkdir -m 0700 "$SCOPE_STATE/parts/$1"
}

prepare_part() {
  make_part_state "$1"
  run_hook "$GOAL" "$1" prepare
}

change_and_probe() {
  local part manifest
  # The interrupted deploy may have swapped a unit file and not told systemd.
  if last_deploy_was_cut_short; then systemctl daemon-reload; fi
  for part in "${CHANGED[@]}"; do prepare_part "$part"; done
  check_staged "${CHANGED[@]}"

  if ((${#CHANGED[@]})); then arm_boot_recovery; fi
  for part in "${DISPLACED[@]}"; do
    echo "$part" >>"$SCRATCH/touched"
    for manifest in "${HISTORY[@]}"; do
      if has_part "$manifest" "$part"; then remove_part "$manifest" "$part"; fi
    done
  done
  for part in "${CHANGED[@]}"; do
    event changing
    detail "changing $part"
    echo "$part" >>"$SCRATCH/touched"
    swap_files "$part"
    run_hook wanted "$part" activate
  done
  for part in "$@"; do run_hook wanted "$part" probe; done
}

adopt_wanted_manifest() {
  local part
  if [[ -e $CURRENT ]]; then ln "$CURRENT" "$SCOPE_STATE/retired.$RUN_ID"; fi
  save_manifest wanted "$CURRENT"
  # shellcheck disable=SC2034
  for part in "${DISPLACED[@]}"; do REMOVED["$part"]=yes; done
}

restore_and_fail() {
  attempt restore_last_good
  if ((STATUS)); then
    event undo-failed
    fail 'the deploy failed, and so did undoing it.' 'Mend the first error above and deploy again: that finishes the job.'
  fi
  if [[ -e $CURRENT && -s $SCRATCH/touched ]]; then
    event restored
    note 'the last good state is back'
  else
    event discarded
    note 'nothing of this deploy was kept'
  fi
  exit "$EXPLAINED"
}

restore_last_good() {
  local part
  # shellcheck disable=SC2034
  GOAL=$CURRENT RESTORING=true
  remove_parts_of wanted
  parts_of "$CURRENT"
  for part in "${LINES_FOUND[@]}"; do
    if ! grep -qxF -- "$part" "$SCRATCH/touched" && ! last_deploy_was_cut_short; then
      run_hook "$CURRENT" "$part" withdraw
      continue
    fi
    detail "restoring $part"
    [[ -d $SCOPE_STATE/parts/$part ]] || prepare_part "$part"
    swap_files "$part"
    run_hook "$CURRENT" "$part" activate
  done
  # An earlier run's `commit` hooks may be outstanding, and only a good deploy can run them.
  if last_deploy_was_cut_short; then
    disarm_boot_recovery
  else
    settle
  fi
}
