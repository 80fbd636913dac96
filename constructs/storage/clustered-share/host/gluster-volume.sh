# The driver of a clustered share's GlusterFS volume. See docs/architecture.md.

MOUNT_POINT=$(setting mountPoint) UNIT=$(setting unit)

preflight() {
  refuse_foreign_cluster_address
  if [[ ! -c /dev/fuse ]] || lacks_module fuse; then
    objection 'there is no FUSE, which GlusterFS needs. Nothing was changed.' \
      'Give the host /dev/fuse, and see that no file in /etc/modprobe.d disables the module fuse.'
  fi
  refuse_masked_unit glusterd
  refuse_disk_without_room
  refuse_busy_port "$GLUSTER_PORT" glusterd
  if is_new; then refuse_foreign_pool; fi
  if has_volume; then
    refuse_other_bricks "$(stored_bricks)"
    return
  fi
  # A failed attempt to make the volume leaves an empty brick folder, which must not block the next deploy.
  if [[ -d $BRICK ]]; then refuse_filled_directory "$BRICK"; else refuse_filled_directory "$DIRECTORY"; fi
}

activate() {
  make_folder "$DIRECTORY"
  chmod 0700 -- "$DIRECTORY"
  is_mounted || make_folder "$MOUNT_POINT"
  if ! has_volume && ask_running_pool; then rejoin_pool; fi
  # Never a restart, which would take a copy away while another may be healing. systemd applies a new filter at once.
  start_unit glusterd
  if is_last_member && ! has_volume; then create_volume; fi
  if can_have_quorum; then
    set_options
    if brick_is_lost; then refill_brick; fi
    brick_is_online || tell_gluster volume start "$VOLUME" force
  fi
  if file_changed "/etc/systemd/system/$UNIT"; then systemctl try-restart "$UNIT"; fi
  start_trying "$UNIT"
  if can_have_quorum; then require_volume; fi
}

probe() {
  systemctl is-active --quiet glusterd || fail_with_journal glusterd 'glusterd is not running.'
  can_have_quorum || return 0
  wait_until 60 brick_is_online || fail "the copy in $BRICK is not online." "$OUTPUT" 'See /var/log/glusterfs/bricks.'
  require_volume
}

commit() {
  : >"$PART_STATE/deployed"
}

inspect() {
  local option
  inspect_unit glusterd
  inspect_unit "$UNIT"
  if ! has_volume; then
    differs "the volume $VOLUME is missing"
    return
  fi
  while read -r option; do differs "the volume does not have the option $option"; done < <(missing_options)
  ! brick_is_lost || differs "the copy in $BRICK is lost"
  brick_is_online || differs "the copy in $BRICK is not online: $(grep -Em1 '^Online|[Ff]ail' <<<"$OUTPUT" | tr -s ' ')"
  volume_answers || differs "the volume at $MOUNT_POINT does not answer${OUTPUT:+: ${OUTPUT##*$'\n'}}"
}

remove() {
  stop_unit "$UNIT"
  stop_unit glusterd
  remove_our_empty_folders "$MOUNT_POINT"
  if ! has_volume; then
    forget_pool
  elif [[ $(setting deleteDataOnRemoval) == true && -e $PART_STATE/deployed ]] && ! $RESTORING; then
    rm -rf --one-file-system -- "$BRICK"
    forget_pool
  else
    note "the files in $BRICK are kept"
  fi
  remove_our_empty_folders "$DIRECTORY"
}

# A share that has filled up by itself is no reason to refuse a deploy, but a reserve that would make it full is.
refuse_disk_without_room() {
  local folder=$DIRECTORY reserve previous free blocks
  reserve=$(setting reservePercent) previous=$(previous_setting reservePercent)
  ((reserve > ${previous:-0})) || return 0
  until [[ -e $folder/ ]]; do folder=${folder%/*}; done
  read -r free blocks < <(stat --file-system --format '%f %b' -- "$folder/")
  ((free * 100 > reserve * blocks)) ||
    objection "the disk of $DIRECTORY has $((free * 100 / blocks))% free, and $reserve% is to stay free. Nothing was changed." \
      'Make room, or lower reservePercent.'
}

# False for the first hosts of a first deploy, which must not wait for hosts that have yet to be deployed.
can_have_quorum() {
  has_volume && { is_last_member || another_member_accepts "$GLUSTER_PORT"; }
}

# Reads the mount table, because touching the mount point may hang.
is_mounted() {
  grep -qF " $MOUNT_POINT fuse.glusterfs " /proc/mounts
}

volume_answers() {
  OUTPUT=''
  is_mounted && bounded 20 ls -- "$MOUNT_POINT"
}

require_volume() {
  wait_until 120 volume_answers ||
    fail "the volume does not answer at $MOUNT_POINT." ${OUTPUT:+"$OUTPUT"} \
      'Let TCP ports 49152 to 60999 pass between the hosts, and see /var/log/glusterfs.'
}
