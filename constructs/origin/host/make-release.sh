# Makes and deletes the releases in $RELEASES. Their settings are in $CONFIG: see `releaseFiles` in release-settings.ts.
# shellcheck disable=SC2153

load_release_settings() {
  # shellcheck source=/dev/null
  source "$CONFIG/release.env"
}

# published_id BUILD_ID VARIABLES_DIGEST
published_id() {
  echo "$1 $2" | sha256sum | cut -c 1-12
}

environment_file() {
  local name
  for name in "${VARIABLE_NAMES[@]}"; do
    printf '%s="' "$name"
    sed 's/["\\`$]/\\&/g' "$CONFIG/environment/$name"
    printf '"\n'
  done
}

secrets_file() {
  local name
  for name in "${SECRET_NAMES[@]}"; do
    printf '%s\0' "$name"
    cat "$CONFIG/secrets/$name"
    printf '\0'
  done
}

# data_paths_of BUILD: prints the app's data paths, with a final slash on those that the build lists as folders.
data_paths_of() {
  local path
  for path in "${DATA_PATHS[@]}"; do
    if grep -qsxF -- "$path/" "$1/data-paths"; then echo "$path/"; else echo "$path"; fi
  done
}

# make_release ID BUILD ABOUT [DONOR]
# A release has its own copy of the settings, so that it restarts as it was, whatever has been deployed since.
make_release() {
  local draft=${RELEASES%/*}/draft donor=''
  load_release_settings
  rm -rf "$draft"
  if [[ ${4-} ]] && is_intact "$4"; then donor=$RELEASES/$4; fi
  assemble_files "$2" "$draft" "$donor"
  data_paths_of "$2" | link_data "$draft" "$DATA_FOLDER"
  echo "$1" >"$draft/id"
  echo "$3" >"$draft/.about"
  echo "${HEALTH_PATH:-$(<"$2/health-path")}" >"$draft/health-path"
  echo "$START_SECONDS" >"$draft/start-timeout"
  environment_file >"$draft/environment"
  (umask 077 && secrets_file >"$draft/secrets")
  if [[ -d $RELEASES/$1 ]]; then
    # The new folder replaces a damaged copy of the same release.
    if [[ -L $RELEASES/$1/previous ]]; then cp -P "$RELEASES/$1/previous" "$draft"; fi
    discard "$RELEASES/$1"
  fi
  mv -T "$draft" "$RELEASES/$1"
}

# Whether a release has every file of its build, unchanged. It has other releases' hashed files besides.
is_intact() {
  local release=$RELEASES/$1 source damage
  [[ -e $release/build/assets-folder && -d $release/dist ]] || return 1
  for source in "$release/build" "$release"/media/*; do
    [[ -L $source && ($source != */build || -d $source/dist) ]] || continue
    damage=$(LC_ALL=C diff -rq "$source/dist" "$release/dist" 2>&1 | grep -vF "Only in $release/dist") || true
    [[ -z $damage ]] || return 1
  done
}

# discard FOLDER: it is renamed first, so that half of one is never taken for the whole.
discard() {
  rm -rf "${1%/*}/.discarded"
  mv -T "$1" "${1%/*}/.discarded"
  rm -rf "${1%/*}/.discarded"
}

# Keeps the latest few that went live, and always those that a rollback or its undoing would go to.
prune_releases() {
  local kept release
  load_release_settings
  kept=$({
    current_release
    live_release
    deployed_release
    linked_name "$FOLDER/staged"
    linked_name "$FOLDER/current/previous"
    releases_by_deploy
  } | awk -v count="$KEPT_RELEASES" 'length && !seen[$0]++ && ++n <= count')
  for release in "$RELEASES"/*; do
    [[ ! -d $release ]] || grep -qxF "${release##*/}" <<<"$kept" || discard "$release"
  done
}
