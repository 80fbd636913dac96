# Brings back a host that was reinstalled, or that got a new disk, from the copies of the other two.

# Marks a copy that has yet to be refilled. After a failed deploy, such a copy could otherwise pass for a healthy one.
readonly REFILL_MARK=$GLUSTER_STATE/$VOLUME.refill

# Sets POOL_BRICKS to a line of `ADDRESS:PATH PEER_ID` for each copy, if another member has the volume.
ask_running_pool() {
  local member
  for member in $(other_members); do
    accepts "$member" "$GLUSTER_PORT" || continue
    if ! ask_gluster --remote-host="$member" --xml volume info "$VOLUME"; then
      [[ $OUTPUT == *'does not exist'* ]] || warn "GlusterFS on $member says: ${OUTPUT:-nothing in time}"
      continue
    fi
    POOL_BRICKS=$(sed -nE 's|.*<name>([^<]+)</name><hostUuid>([0-9a-f-]+)<.*|\1 \2|p' <<<"$OUTPUT")
    if [[ $POOL_BRICKS ]]; then return 0; fi
  done
  return 1
}

# A reinstalled host has lost the id by which its peers know it. Once it has that id and theirs, glusterd fetches the
# rest.
rejoin_pool() {
  local copy id major
  refuse_other_bricks "$(cut -d' ' -f1 <<<"$POOL_BRICKS")"
  note 'rejoining the other hosts'
  systemctl stop glusterd
  mkdir -p "$GLUSTER_STATE/peers"
  major=$(glusterd --version | grep -Pom1 '\d+(?=\.)')
  while read -r copy id; do
    if [[ $copy == "$CLUSTER_ADDRESS":* ]]; then
      printf 'UUID=%s\noperating-version=%s0000\n' "$id" "$major" >"$GLUSTER_STATE/glusterd.info"
    else
      printf 'uuid=%s\nstate=3\nhostname1=%s\n' "$id" "${copy%%:*}" >"$GLUSTER_STATE/peers/$id"
    fi
  done <<<"$POOL_BRICKS"
  start_unit glusterd
  wait_until 90 has_volume ||
    fail 'the other hosts did not hand over the volume.' 'Install the release that they have, and see /var/log/glusterfs.'
}

brick_is_lost() {
  grep -qx 'status=1' "$VOLUME_STATE/info" && [[ ! -d $BRICK/.glusterfs || -e $REFILL_MARK ]]
}

# Uses reset-brick, since merely starting an empty brick would not tell the other hosts to copy their files to it.
refill_brick() {
  note "copying the files to $BRICK, which goes on after this deploy"
  mark_cluster_as_serving
  : >"$REFILL_MARK"
  # If the folder is missing when glusterd starts, glusterd later treats it as a different brick.
  mkdir -p -- "$BRICK"
  systemctl restart glusterd
  wait_until 90 reset_brick || fail "the copy in $BRICK could not be started afresh." "$OUTPUT"
  rm "$REFILL_MARK"
}

# Both commands are retried together, since a glusterd that has just started may start the brick between them.
reset_brick() {
  local copy=$CLUSTER_ADDRESS:$BRICK
  ask_gluster volume reset-brick "$VOLUME" "$copy" start &&
    ask_gluster volume reset-brick "$VOLUME" "$copy" "$copy" commit force
}
