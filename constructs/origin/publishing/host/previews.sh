# The steps of serve.sh for previews. In the origin's folder:
#   previews/INSTANCE/    as an origin's folder, with `releases/`, `current`, and its `name`. It expires by that file's time.
#   preview-names/NAME    a link to its `current`, for the proxy
# INSTANCE comes from the name, and is short enough to be part of an account's. ../previews.ts has the units.
# shellcheck disable=SC2153

PREVIEWS=$FOLDER/previews

require_previews() { [[ ${PREVIEW_UNIT-} ]] || fail "This site has no previews. The cluster's owner turns them on with the prop previews."; }

use_preview() {
  PREVIEW_NAME=$1 INSTANCE=$(preview_instance "$1")
  PREVIEW=$PREVIEWS/$INSTANCE
}

preview_names() { cat "$PREVIEWS"/*/name 2>/dev/null || true; }

# systemd starts the preview itself at the first request.
open_preview() {
  systemctl reset-failed "$PREVIEW_UNIT@$INSTANCE".{socket,service} 2>/dev/null || true
  systemctl start "$PREVIEW_UNIT@$INSTANCE.socket"
  ln -sfn "$INSTANCE.sock" "$PREVIEW_SOCKETS/$PREVIEW_NAME"
}

remove_preview() {
  rm -f "$FOLDER/preview-names/$PREVIEW_NAME" "$PREVIEW_SOCKETS/$PREVIEW_NAME"
  systemctl stop "$PREVIEW_UNIT@$INSTANCE".{socket,service} 2>/dev/null || true
  systemctl reset-failed "$PREVIEW_UNIT@$INSTANCE".{socket,service} 2>/dev/null || true
  [[ ! -d $PREVIEW ]] || discard "$PREVIEW"
}

expires_at() { echo $(($(stat -c %Y "$PREVIEW/name") + PREVIEW_SECONDS)); }

# For the timer, which also opens the previews after a boot.
tend_previews() {
  local name
  open_locks
  flock --wait "$TURN_SECONDS" 7
  for name in $(preview_names); do
    use_preview "$name"
    if (($(expires_at) > EPOCHSECONDS)) && [[ -d $PREVIEW/current ]]; then open_preview; else remove_preview; fi
  done
  prune_uploads "$FOLDER/preview-uploads" "$PREVIEWS"/*/releases/*
}

step_describe_previews() {
  require_previews
  cat "$GATE/previews/site.json" "$GATE/previews/secrets/ASTRO_KEY"
}

step_preview_turn() {
  require_previews
  require '[a-z0-9]([a-z0-9-]{0,30}[a-z0-9])?' "$1"
  take_turn 7 "$1"
  use_preview "$1"
  [[ ${2-} == remove || -d $PREVIEW ]] || (($(preview_names | wc -l) < MAX_PREVIEWS)) ||
    fail "The site has $MAX_PREVIEWS previews, which is the most that it may have." 'Remove one: astro-cluster previews remove NAME'
}

# Prints `NAME RELEASE TIME COMMIT PUBLISHER EXPIRY URL` with tabs.
step_previews() {
  local name release
  require_previews
  for name in $(preview_names | sort); do
    use_preview "$name"
    RELEASES=$PREVIEW/releases release=$(linked_name "$PREVIEW/current")
    printf '%s\t%s\t%s\t%s\t%s\t%s\t%s\n' "$name" "$release" "$(stat -c %Y "$PREVIEW/name")" "$(about "$release" commit)" \
      "$(about "$release" publisher)" "$(expires_at)" "${PREVIEW_URL/\*/$name}"
  done
}

step_remove_preview() {
  [[ -s $SCRATCH/turn ]] || fail 'That step needs a turn.'
  use_preview "$(<"$SCRATCH/turn")"
  [[ ! -d $PREVIEW ]] || echo removed
  remove_preview
}

run_preview() {
  set_link "$PREVIEW/current" "releases/$1"
  open_preview
  ANSWER='it did not start'
  systemctl restart "$PREVIEW_UNIT@$INSTANCE.service" 2>/dev/null &&
    await_health "$1" http://localhost --unix-socket "$PREVIEW_SOCKETS/$INSTANCE.sock"
}

# step_start_preview BUILD COMMIT: prints the release's id. One that fails leaves the preview as it was.
step_start_preview() {
  local release former about messages started=$EPOCHREALTIME
  [[ -s $SCRATCH/turn ]] || fail 'That step needs a turn.'
  use_uploads
  check_build "$1"
  about=$(about_upload "$2") || fail "$about"
  [[ -d $PREVIEW ]] || (($(preview_names | wc -l) < MAX_PREVIEWS)) || fail 'The site has too many previews.'
  # shellcheck disable=SC2034
  CONFIG=$GATE/previews RELEASES=$PREVIEW/releases
  load_release_settings
  release=$(published_id "$1" "$VARIABLES_DIGEST") former=$(linked_name "$PREVIEW/current")
  mkdir -p "$RELEASES" "$FOLDER/preview-names"
  echo "$PREVIEW_NAME" >"$PREVIEW/name"
  # The launcher tells these nodes of invalidations, and a preview is never cached.
  : >"$PREVIEW/nodes"
  make_release "$release" "$UPLOADS/$1" "$about"
  # A static site's ETags are made of times.
  find "$RELEASES/$release/dist/client" -type f -exec touch -- {} +
  if ! run_preview "$release"; then
    messages=("The preview is not healthy: $ANSWER." "$(journal_since "$PREVIEW_UNIT@$INSTANCE.service" "$started" 40)")
    if [[ $former && $former != "$release" ]] && run_preview "$former"; then discard "$RELEASES/$release"; else remove_preview; fi
    fail "${messages[@]}"
  fi
  [[ ! $former || $former == "$release" ]] || discard "$RELEASES/$former"
  ln -sfn "$PREVIEW/current" "$FOLDER/preview-names/$PREVIEW_NAME"
  sync --file-system "$FOLDER"
  echo "$release"
}
