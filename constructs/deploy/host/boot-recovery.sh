# If the power fails between swap and probe, the host boots with its last good files and not with untried ones.

boot_recovery_paths() {
  RECOVERY_UNIT=/etc/systemd/system/astro-cluster-recover-$SCOPE.service
  RECOVERY_LINK=/etc/systemd/system/sysinit.target.wants/${RECOVERY_UNIT##*/}
}

arm_boot_recovery() {
  boot_recovery_paths
  printf '%s\nmain recover %q %q\n' "$APPLIER" "$SCOPE" "$HOST_NAME" >"$SCOPE_STATE/recover"
  printf '%s\n' '[Unit]' 'Description=Put back the files from before an unfinished deploy' 'DefaultDependencies=no' \
    'After=local-fs.target' 'Before=sysinit.target' \
    '[Service]' 'Type=oneshot' "ExecStart=/bin/bash $SCOPE_STATE/recover" >"$RECOVERY_UNIT"
  [[ -d ${RECOVERY_LINK%/*} ]] || mkdir -p "${RECOVERY_LINK%/*}"
  ln -sf "$RECOVERY_UNIT" "$RECOVERY_LINK"
  sync --data "$SCOPE_STATE/recover" "$RECOVERY_UNIT" "${RECOVERY_LINK%/*}"
}

disarm_boot_recovery() {
  boot_recovery_paths
  rm -f "$RECOVERY_LINK" "$RECOVERY_UNIT" "$SCOPE_STATE/recover"
}

# The attempt stays on record, so the next deploy goes over every part.
recover_files() {
  local manifest part
  # shellcheck disable=SC2034
  GOAL=$CURRENT
  for manifest in "${HISTORY[@]}"; do
    parts_of "$manifest"
    for part in "${LINES_FOUND[@]}"; do swap_files "$part"; done
  done
  disarm_boot_recovery
}
