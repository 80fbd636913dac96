# The folder beneath the mount, which must stay empty, and the folder above it, which may have to keep users out.
# The driver sets the variables that describe the mount.
# shellcheck disable=SC2153

refuse_taken_mount_point() {
  local source target options ours=false unit
  while read -r source target _ options _ || [[ $source ]]; do
    [[ $source != '#'* && ${target%/} == "${MOUNT_POINT// /\\040}" ]] || continue
    [[ $options == *x-astro-cluster=* ]] ||
      fail "/etc/fstab has an entry for $MOUNT_POINT already. Nothing was changed." \
        'Unmount it and delete that line, or choose another mountPoint.'
    ours=true
  done < <(cat /etc/fstab 2>/dev/null || true)
  for unit in "/etc/systemd/system/$UNIT".{mount,automount}; do
    [[ ! -e $unit ]] || fail "$unit manages $MOUNT_POINT already. Nothing was changed." 'Choose another mountPoint.'
  done
  if $ours || ! is_new; then return; fi

  read_mount_table
  [[ -z $TOP_MOUNT$TRAP_OPTIONS ]] ||
    fail "something is mounted at $MOUNT_POINT already. Nothing was changed." 'Unmount it, or choose another mountPoint.'
  bounded 20 bash -c "$(script_of explain_unfit_folder)" - "$MOUNT_POINT" ||
    fail "$MOUNT_POINT ${OUTPUT:-lies on a file system that does not answer}. Nothing was changed." \
      'Choose a mountPoint that is missing or an empty folder, by its real path.'
}

explain_unfit_folder() {
  if [[ $(realpath -m -- "$1") != "$1" ]]; then
    echo 'leads through a symbolic link, where systemd does not mount'
  elif [[ -e $1 && ! -d $1 ]]; then
    echo 'is not a folder'
  elif [[ -d $1 && $(find "$1" -mindepth 1 -print -quit) ]]; then
    echo 'has files in it, which a mount would hide'
  else
    return 0
  fi
  return 1
}

parent_is_open() {
  [[ -d $PARENT && $(stat -c %A -- "$PARENT") == *[xt] ]]
}

refuse_shared_parent() {
  local entry
  if [[ -e $PART_STATE/parent ]] || ! parent_is_open; then return; fi
  for entry in "$PARENT"/{*,.[!.]*}; do
    # Do not stat the entry, which may be a dead mount. An empty folder shows as the unexpanded pattern, which ends in
    # `*`.
    [[ $entry == "$MOUNT_POINT" || $entry == *'*' ]] ||
      fail "noperm would open the share to every local user, since $PARENT also holds ${entry##*/} and cannot be closed." \
        'Nothing was changed. Put the mountPoint in a folder of its own, or set allowAllLocalUsers.'
  done
}

# close_parent GID
close_parent() {
  if [[ ! -e $PART_STATE/parent ]]; then
    # Leave a folder that the administrator has closed already. The probe will show whether our user can get through.
    parent_is_open || return 0
    stat -c '%a %u:%g' -- "$PARENT" >"$PART_STATE/parent.new"
    mv "$PART_STATE/parent.new" "$PART_STATE/parent"
  fi
  chown -- "root:$1" "$PARENT"
  chmod -- 0750 "$PARENT"
}

reopen_parent() {
  local mode owner target
  [[ -e $PART_STATE/parent ]] || return 0
  while read -r _ target _; do
    # Another mount in the same folder needs it to stay closed.
    if [[ ${target%/*} == "${PARENT// /\\040}" && $target != "${MOUNT_POINT// /\\040}" ]]; then return; fi
  done </proc/self/mounts
  read -r mode owner <"$PART_STATE/parent"
  if [[ -d $PARENT ]]; then chown -- "$owner" "$PARENT" && chmod -- "$mode" "$PARENT"; fi
  rm "$PART_STATE/parent"
}

# beneath COMMAND...: runs the command on the folder itself, whatever is mounted on it.
beneath() {
  # shellcheck disable=SC2016
  bounded 20 unshare --mount bash -c 'mount -n --bind "$1" "$2" && exec "${@:4}" "$2/$3"' - \
    "${PARENT:-/}" "$SCRATCH" "${MOUNT_POINT##*/}" "$@"
}

# Makes the bare folder immutable. Modes would not do: nginx's master creates its cache folders as root.
seal_mount_point() {
  read_mount_table
  if [[ -z $TOP_MOUNT$TRAP_OPTIONS ]]; then make_folder "$MOUNT_POINT"; fi
  beneath chattr +i || warn "$MOUNT_POINT cannot be made immutable, so root can write there if the automount stops"
}

inspect_mount_point() {
  if beneath lsattr -d && [[ ${OUTPUT%% *} != *i* ]]; then
    differs "the folder beneath $MOUNT_POINT is not immutable"
  fi
  if [[ $(setting closeParent) == true ]] && parent_is_open; then differs "$PARENT is open to every local user"; fi
}

release_mount_point() {
  beneath chattr -i || true
  reopen_parent
  remove_our_empty_folders "$MOUNT_POINT"
}
