# An entry that users mount and unmount themselves. It has no automount, and a deploy leaves their mount alone.

is_mounted_by_users() {
  [[ $(setting mountedByUsers) == true ]]
}

# Makes way for users where the entry was an automount until now.
hand_over_to_users() {
  read_mount_table
  if [[ $TRAP_OPTIONS ]]; then stop_automount; fi
}

# mount_as_user FOLDER USER GID COMMAND...: for a mount namespace of its own, which hides the mount and its record.
mount_as_user() {
  echo 'step mount'
  umount --lazy --no-canonicalize --internal-only -n -- "$1" 2>/dev/null
  if [[ -d /run/mount ]]; then mount -n -t tmpfs -o mode=0755 trial /run/mount || return; fi
  setpriv --reuid "$2" --regid "$3" --init-groups mount -- "$1" || return
  mountpoint -q -- "$1" || { echo 'mount error(112)' && return 1; }
  "${@:4}"
}

prove_user_can_mount() {
  exercise_command "$MOUNT_POINT"
  mark_kernel_log
  bounded "$(($(setting mountSeconds) + EXERCISE_SECONDS))" unshare --mount bash -c "$(script_of mount_as_user)" - \
    "$MOUNT_POINT" "$LOCAL_USER" "$LOCAL_GID" "${EXERCISE[@]}" || fail_as_user "$?"
}

# fail_as_user STATUS
fail_as_user() {
  if [[ $OUTPUT == *'not installed setuid'* ]]; then
    fail "$LOCAL_USER cannot mount $MOUNT_POINT, since mount.cifs is not setuid root here." \
      'Restore its mode, or leave noauto out.'
  elif [[ $OUTPUT == *'opening credential file'* ]]; then
    fail "$LOCAL_USER cannot mount $MOUNT_POINT without reading its credentials file." \
      'Let that user read it, or change localUser.' "${OUTPUT##*$'\n'}"
  fi
  fail_at_step "$1"
}
