# glusterd's peers, and our one volume on them.

readonly GLUSTER_STATE=/var/lib/glusterd GLUSTER_PORT=24007
VOLUME=$(setting volume) DIRECTORY=$(setting directory)
readonly BRICK=$DIRECTORY/brick VOLUME_STATE=$GLUSTER_STATE/vols/$VOLUME

# Leaves the answer in OUTPUT.
ask_gluster() {
  bounded 130 gluster --mode=script "$@"
}

# glusterd refuses a command while a peer is busy with another, or has only just joined.
tell_gluster() {
  wait_until 60 ask_gluster "$@" || fail "gluster $* failed." "$OUTPUT"
  # gluster exits with 0 when it warns, so look at its output.
  if [[ $OUTPUT == *$'\n'* || ${OUTPUT,,} == *warning* ]]; then note "gluster $* says: $OUTPUT"; fi
}

has_volume() {
  [[ -e $VOLUME_STATE/info ]]
}

wanted_bricks() {
  printf '%s\n' "${MEMBERS[@]/%/:$BRICK}"
}

# From glusterd's files, since it does not run after a removal.
stored_bricks() {
  awk -F= '$1 == "hostname" { host = $2 } $1 == "path" { print host ":" $2 }' "$VOLUME_STATE"/bricks/*
}

refuse_foreign_pool() {
  local foreign
  foreign=$({
    find "$GLUSTER_STATE/vols" -mindepth 1 -maxdepth 1 ! -name "$VOLUME" -printf 'the volume %f\n'
    has_volume || sed -n 's/^hostname1=//p' "$GLUSTER_STATE"/peers/* | grep -vxF "$(setting members)" | sed 's/^/the peer /'
  } 2>/dev/null || true)
  [[ -z $foreign ]] ||
    objection "GlusterFS is in use here: it has ${foreign%%$'\n'*}. Nothing was changed." \
      'Mount a volume of yours on all three hosts, and name it in clusterFilesystem.'
}

# refuse_other_bricks BRICKS
refuse_other_bricks() {
  [[ $(sort <<<"$1") == "$(wanted_bricks | sort)" ]] ||
    fail "the share's volume is on ${1//$'\n'/ }, and cannot move. Nothing was changed." \
      'Keep those hosts and that directory. To start afresh, deploy them with deleteDataOnRemoval, and destroy the share.'
}

create_volume() {
  local member bricks
  for member in $(other_members); do
    wait_until 20 accepts "$member" "$GLUSTER_PORT" ||
      fail "GlusterFS on $member does not answer." "Let TCP ports $GLUSTER_PORT and 49152 to 60999 pass between the hosts."
    tell_gluster peer probe "$member"
  done
  note 'creating the volume'
  mapfile -t bricks < <(wanted_bricks)
  # `force` allows a brick on the root filesystem. Every host has checked that its directory is empty.
  tell_gluster volume create "$VOLUME" replica "${#bricks[@]}" "${bricks[@]}" force
}

# Prints `NAME VALUE` for each option that the volume does not have.
missing_options() {
  setting options | grep -vxFf <(tr '=' ' ' <"$VOLUME_STATE/info") || true
}

set_options() {
  local name value
  while read -r name value; do tell_gluster volume set "$VOLUME" "$name" "$value"; done < <(missing_options)
}

brick_is_online() {
  wait_until 60 brick_status_is_known && [[ $OUTPUT =~ Online\ +:\ Y ]]
}

# Even `volume status` locks the volume on all hosts, and `drift` asks them all at once. So a lock error means "retry".
brick_status_is_known() {
  ask_gluster volume status "$VOLUME" "$CLUSTER_ADDRESS:$BRICK" detail ||
    [[ $OUTPUT != *'Another transaction'* && $OUTPUT != *'Locking failed'* ]]
}

forget_pool() {
  rm -rf -- "$VOLUME_STATE" "$REFILL_MARK" "$GLUSTER_STATE"/peers/*
}
