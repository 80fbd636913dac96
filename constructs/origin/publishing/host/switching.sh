# The steps of serve.sh that switch the site between its releases. A client first takes its turn, which ends with its login.

readonly TURN_SECONDS=1800

open_locks() {
  [[ -d $FOLDER ]] || return 0
  (umask 077 && touch "$FOLDER"/{turn,preview-turn})
  exec 7<"$FOLDER/preview-turn" 8<"$FOLDER/turn"
  open_appliers_lock
}

# take_turn DESCRIPTOR PREVIEW
take_turn() {
  [[ -d $FOLDER ]] || fail 'The site is not on this host. Run astro-cluster drift --repair.'
  [[ ! -e $SCRATCH/turn ]] || fail 'This login has had its turn.'
  if ! flock --nonblock "$1"; then
    note 'waiting for another publish to end'
    flock --wait "$TURN_SECONDS" "$1" || fail 'Another publish has not ended. Try again later.'
  fi
  printf '%s' "$2" >"$SCRATCH/turn"
}

require_turn() { [[ -e $SCRATCH/turn && ! -s $SCRATCH/turn ]] || fail 'That step needs a turn.'; }

require_host_lock() { [[ -e $SCRATCH/host-locked ]] || fail 'That step needs the lock of the host.'; }

require_release() { require '[0-9a-f]{12}' "$1"; }

# Cleans up after a login, so that an interrupted publish leaves nothing behind. The live release is not touched.
end_turn() {
  if [[ -s $SCRATCH/turn ]]; then
    use_preview "$(<"$SCRATCH/turn")"
    [[ -d $PREVIEW/current ]] || remove_preview
    prune_uploads "$FOLDER/preview-uploads" "$PREVIEWS"/*/releases/*
    return
  fi
  if [[ -e $SCRATCH/host-locked ]]; then
    stop_slot "$(idle_slot)"
    if [[ -e $SCRATCH/assembled ]]; then prune_releases; fi
  fi
  if [[ -d $FOLDER/uploads ]]; then prune_uploads "$FOLDER/uploads" "$RELEASES"/*; fi
}

# step_turn [HOST...]: the hosts are those in the client's astro-cluster.json. An outdated list is refused, since a host
# that it lacks would go on serving the old release.
step_turn() {
  (($# == 0)) || [[ $* == "${ORIGIN_HOSTS-}" ]] ||
    fail "The site's hosts are now ${ORIGIN_HOSTS// /, }, so astro-cluster.json is out of date." \
      "The cluster's owner makes it with: astro-cluster handover"
  take_turn 8 ''
}

# Takes the applier's lock, since a deploy uses the idle slot too.
step_lock_host() {
  require_turn
  take_appliers_lock 900
  [[ -e $SCRATCH/host-locked ]] || : >"$SCRATCH/host-locked"
  systemctl is-active --quiet "$ORIGIN.service" || fail "$ORIGIN.service is stopped. Start it first."
}

step_status() { release_status; }

step_list() { list_releases; }

step_manifest() { cat "$FOLDER/current/build/manifest" 2>/dev/null || true; }

step_start() {
  require_host_lock
  require_release "$1"
  # A release that was just assembled starts anew even if it is live, since the live slot has the old files open.
  if [[ -e $SCRATCH/assembled ]]; then start_beside "$1"; else start_release "$1"; fi
  # Another host of the pool may serve the new pages first, so the live release needs their assets now.
  if [[ -e $FOLDER/pool && $(live_release) ]]; then share_assets "$(live_release)" "$1"; fi
}

step_rehearse() {
  require_host_lock
  require_release "$1"
  rehearse "$1" 'To put it live all the same, give --skip-rehearsal.'
}

# step_switch RELEASE GENERATION [latest]
step_switch() {
  require_host_lock
  require '[0-9a-f]{12} (0|[1-9][0-9]{0,9})( latest)?' "$*"
  switch_release "$@"
}

# step_share keep|discard: what becomes of the sessions in this host's files.
step_share() {
  require_host_lock
  require 'keep|discard' "$1"
  [[ ! -e $FOLDER/sessions.json ]] || sessions "share?$1"
}

# await_node NODE ADDRESS NAME RELEASE
await_node() {
  local deadline=$((SECONDS + 60)) served silences=0
  until served=$(tell_node "$2" "$3") && [[ $served == "$4" ]]; do
    [[ $served ]] || silences=$((silences + 1))
    if ((silences == 3)); then echo "$1 silent" && return; fi
    if ((SECONDS > deadline)); then echo "$1 behind" && return; fi
    sleep 0.1
  done
  echo "$1 serving"
}

# Prints `NODE serving|behind|silent` for each web node, once it serves the release or has had its time.
step_await_nodes() {
  local node address name
  require_turn
  require_release "$1"
  while read -r node _ _ address name; do
    if [[ $address ]]; then await_node "$node" "$address" "$name" "$1" & fi
  done <"$FOLDER/nodes"
  wait
}
