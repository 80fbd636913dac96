# The steps of a switch between releases. A deploy leads them through replica.sh, and the command through
# publishing/host/serve.sh, on each of the origin's hosts. The caller defines `fail` and `note`.

readonly RELEASE_NOT_KEPT=3

open_appliers_lock() {
  install -d -m 0700 /run/astro-cluster-runs
  exec 9</run/astro-cluster-runs
}

# take_appliers_lock SECONDS
take_appliers_lock() {
  if flock --nonblock 9; then return; fi
  (($1 == 0)) || note 'waiting for a deploy or another release on this host'
  flock --wait "$1" 9 || fail 'A deploy is changing this host. Try again when it has ended.'
}

# sessions STEP: has the live release take the step, and prints where its sessions then are: `files`, `store`, or `own`
# if the project has its own session driver. The step `place` prints `unknown` if the release does not answer.
sessions() {
  local socket answer
  socket=$(dirname "$(slot_socket "$(live_slot)")")/operator.sock
  if [[ ! -e $RELEASES/$(live_release)/sessions.mjs ]]; then
    echo own
  elif answer=$(curl -q -sS --fail-with-body --noproxy '*' --unix-socket "$socket" "http://localhost/sessions/$1" 2>&1); then
    echo "$answer"
  elif [[ $1 == place ]]; then
    echo unknown
  else
    fail "the sessions of $ORIGIN could not be moved." "$answer"
  fi
}

kept_or_none() {
  if [[ $1 && -e $RELEASES/$1/build/assets-folder ]]; then echo "$1"; else echo none; fi
}

# The release that a rollback goes to. Live and current differ only if a deploy was cut short after its switch.
release_before() {
  if [[ $(live_release) == "$(current_release)" ]]; then linked_name "$FOLDER/current/previous"; else current_release; fi
}

# Prints `GENERATION LATEST CURRENT BEFORE IS_ROLLED_BACK SESSIONS IS_PUBLISHED`.
release_status() {
  local latest place rolled_back=false published=false
  latest=$(latest_release)
  if is_rolled_back && [[ $(deployed_release) == "$latest" ]]; then rolled_back=true; fi
  if is_published "$latest"; then published=true; fi
  place=$(sessions place)
  [[ $place =~ ^(files|store|own)$ ]] || place=unknown
  echo "$(generation) $(kept_or_none "$latest") $(kept_or_none "$(current_release)") $(kept_or_none "$(release_before)")" \
    "$rolled_back $place $published"
}

# Prints `ID TIME COMMIT PUBLISHER` with tabs, the latest first.
list_releases() {
  local release
  for release in $(releases_by_deploy); do
    printf '%s\t%s\t%s\t%s\n' "$release" "$(stat -c %Y "$RELEASES/$release/deployed")" \
      "$(about "$release" commit)" "$(about "$release" publisher)"
  done
}

start_release() {
  [[ -d $RELEASES/$1 ]] || exit "$RELEASE_NOT_KEPT"
  is_serving "$1" || start_beside "$1"
}

# switch_release RELEASE GENERATION [latest]: to any but the latest release, this is a rollback.
switch_release() {
  local latest
  if [[ $(linked_name "$FOLDER/slots/$(idle_slot)") == "$1" && -e $FOLDER/file-time.next ]]; then switch_slots; fi
  [[ $(live_release) == "$1" ]] || fail "release $1 of $ORIGIN is not running."
  if [[ ${3-} && -e $FOLDER/pool ]]; then set_link "$FOLDER/staged" "releases/$1"; fi
  latest=${3:+$1}
  latest=${latest:-$(latest_release)}
  if [[ $1 == "$latest" && ($1 != "$(deployed_release)" || ! -e $RELEASES/$1/deployed) ]]; then
    record_deploy "$1" "$2"
  else
    [[ $1 == "$(current_release)" ]] || set_link "$FOLDER/deployed" "releases/$latest"
    make_current "$1" "$2"
  fi
  sync --file-system "$FOLDER"
}
