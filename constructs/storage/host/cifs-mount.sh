# The driver of CifsMount. See docs/architecture.md.
# shellcheck disable=SC2034

MOUNT_POINT=$(setting mountPoint) SOURCE=$(setting source) TYPE=$(setting type) UNIT=$(setting unit)
LOCAL_USER=$(setting localUser) PARENT=${MOUNT_POINT%/*}
# The name of a part ends in a hash of its mount point. Matching that lets a mount change its id in place.
readonly OUR_ENTRY="^[[:space:]]*[^#[:space:]].*[,[:space:]]x-astro-cluster=[a-z0-9-]+-${PART##*-}([,[:space:]]|\$)"

relies_on() {
  local server=${SOURCE#//}
  echo "${server%%/*}"
}

preflight() {
  local name file
  for name in $(setting passwords); do go_on_after refuse_unusable_password "$name"; done
  file=$(setting foreignCredentials)
  if [[ $file ]]; then go_on_after refuse_unusable_credentials_file "$file"; fi
  go_on_after refuse_missing_keytab
  # An older mount.cifs reads a password2 line as `password`, and so replaces the real one.
  if [[ $(setting passwords) == *password2* ]] && is_older_than cifs-utils 7.2; then
    objection 'password2 needs cifs-utils 7.2 or later. Nothing was changed.' \
      'Leave it out, or use a newer system, such as Debian 13.'
  fi
  go_on_after refuse_unfit_kernel
  go_on_after refuse_unknown_server
  go_on_after refuse_blocked_server
  go_on_after find_local_user
  go_on_after refuse_taken_mount_point
  if [[ $(setting closeParent) == true ]]; then refuse_shared_parent; fi
}

prepare() {
  if $RESTORING; then return; fi
  try_mount || fail_at_step "$?"
  note_trial_warnings
}

activate() {
  : >"$PART_STATE/activated"
  # The folder is closed before a noperm mount can appear in it, and opened only when that has gone.
  seal_mount_point
  if [[ $(setting closeParent) == true ]]; then find_local_user && close_parent "$LOCAL_GID"; fi
  set_line /etc/fstab "$OUR_ENTRY" "$(for_this_kernel "$(setting fstabEntry)")"
  # A run that was cut short may have written fstab and not told systemd.
  if [[ $(systemctl show --property NeedDaemonReload --value "$UNIT.mount") == yes ]] || ! systemd_knows_entry; then
    systemctl daemon-reload
  fi
  renew_guard

  if is_mounted_by_users; then
    hand_over_to_users
    if [[ $(setting closeParent) == false ]]; then reopen_parent; fi
    return
  fi
  if $RESTORING && ! try_mount; then
    # After a password change, the old settings cannot log in again. Keep the open session, which still works.
    note "the earlier settings do not mount $SOURCE now, so what is at $MOUNT_POINT stays"
    read_mount_table
    [[ $TOP_MOUNT$TRAP_OPTIONS ]] || start_automount
    return
  fi
  detach_mounts
  start_automount
  require_live_mount
  record_mount
  if [[ $(setting closeParent) == false ]]; then reopen_parent; fi
}

probe() {
  if is_mounted_by_users; then prove_user_can_mount; else prove_live_mount; fi
}

inspect() {
  has_line /etc/fstab "$OUR_ENTRY" "$(for_this_kernel "$(setting fstabEntry)")" ||
    differs "the entry for $MOUNT_POINT in /etc/fstab is missing or changed"
  inspect_mount_point
  inspect_guard
  if is_mounted_by_users; then return; fi
  inspect_mount
  [[ $TRAP_OPTIONS ]] || differs "the automount at $MOUNT_POINT is not running"
}

remove() {
  end_kerberos_trial
  # If the trial mount failed, this part never used the mount point, which may belong to another part.
  [[ -e $PART_STATE/activated ]] || return 0
  stop_unit "$GUARD_UNIT"
  if inherits_claim "mount point $MOUNT_POINT"; then return; fi
  # Detach before editing fstab: systemd touches every mount point when it rereads that, and would hang on a dead
  # server.
  detach_mounts
  stop_automount
  set_line /etc/fstab "$OUR_ENTRY"
  release_mount_point
}

refuse_unknown_server() {
  local server
  server=$(relies_on)
  [[ ,$(setting options) == *,ip=* || $server == *:* || $server =~ ^[0-9.]+$ ]] || getent ahosts "$server" >/dev/null ||
    fail_to_resolve
}

systemd_knows_entry() {
  [[ $(systemctl show --property LoadState --value "$UNIT.automount") == loaded ]]
}

start_automount() {
  read_mount_table
  if [[ ,$TRAP_OPTIONS, == *",timeout=$(setting idleSeconds),"* ]]; then return; fi
  # systemd sets the idle timeout only as it starts an automount.
  stop_automount
  systemctl start "$UNIT.automount" 2>/dev/null || fail_with_journal "$UNIT.automount" 'the automount did not start.'
}

stop_automount() {
  bounded 20 systemctl stop "$UNIT.automount" "$UNIT.mount" || true
  detach_mounts
  systemctl reset-failed "$UNIT.automount" "$UNIT.mount" 2>/dev/null || true
}
