# Reads and clears the mounts at $MOUNT_POINT, without ever touching the path: that could hang.
# The driver sets the variables that describe the mount.
# shellcheck disable=SC2153

# Sets TOP_MOUNT to `TYPE SOURCE OPTIONS` of what programs find there, and TRAP_OPTIONS to those of the automount.
read_mount_table() {
  local source target type options
  TOP_MOUNT='' TRAP_OPTIONS='' LAYERS=0
  while read -r source target type options _; do
    [[ $target == "${MOUNT_POINT// /\\040}" ]] || continue
    if [[ $type == autofs ]]; then
      # shellcheck disable=SC2034
      TRAP_OPTIONS=$options
    else
      TOP_MOUNT="$type $source $options" LAYERS=$((LAYERS + 1))
    fi
  done </proc/self/mounts
}

# Takes away all that covers the automount. Open files finish on the old mount, and the next access makes a new one.
detach_mounts() {
  local layer
  read_mount_table
  for ((layer = LAYERS; layer > 0; layer--)); do
    # A lazy unmount detaches at once, but may then hang logging off from a dead server. So a timeout counts as success.
    bounded 5 umount --lazy --no-canonicalize --internal-only -- "$MOUNT_POINT" || (($? == TIMED_OUT)) ||
      fail "$MOUNT_POINT could not be unmounted." "$OUTPUT"
  done
}

# Prints the options of TOP_MOUNT one to a line, less those that the kernel changes by itself.
describe_top_mount() {
  local word words
  IFS=', ' read -ra words <<<"$TOP_MOUNT"
  for word in "${words[@]}"; do
    [[ $word =~ ^(addr=|[rw]size=|serverino$|channels=) ]] || printf '%s\n' "$word"
  done
}

# Kernels list the same mount's options differently, so the record is kept for each kernel version.
mount_record() {
  printf '%s/mounted-%s' "$PART_STATE" "$(</proc/sys/kernel/osrelease)"
}

record_mount() {
  read_mount_table
  rm -f "$PART_STATE"/mounted-*
  describe_top_mount >"$(mount_record)"
}

inspect_mount() {
  local record changes
  record=$(mount_record)
  read_mount_table
  # An automount that nobody has used yet is as it should be.
  [[ $TOP_MOUNT ]] || return 0
  if [[ $TOP_MOUNT != "$TYPE "* ]]; then
    differs "$MOUNT_POINT has a mount of type ${TOP_MOUNT%% *}, not $TYPE"
  elif [[ -e $record && $(describe_top_mount) != "$(<"$record")" ]]; then
    changes=$(describe_top_mount | { diff "$record" - || true; } | sed -n 's/^< / -/p; s/^> / +/p' | tr -d '\n')
    differs "the live mount at $MOUNT_POINT has other options:$changes"
  fi
}
