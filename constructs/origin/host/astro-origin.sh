# An Astro origin: its releases, and the nginx in front of them. It is sourced after astro-releases.sh and assemble-release.sh.

use_origin "$(setting name)"
CONFIG=/etc/astro-cluster/origins/$(setting name)
UNIT=$ORIGIN.service

# The variables are hashed here, since Terraform alone knows the values of tokens.
wanted_release() {
  if brings_release && is_replica; then
    setting release | sha256sum | cut -c 1-12
  elif brings_release; then
    { setting release && setting health_path && environment_file; } | sha256sum | cut -c 1-12
  else
    deployed_release
  fi
}

# A deploy that is told to keep the live release has no build.
brings_release() { [[ $(setting release) ]]; }

is_replica() { [[ $(setting pool) ]]; }

refuse_without_release() {
  brings_release || fail "$(setting id) has no intact release to keep." 'Synthesize without ASTRO_CLUSTER_KEEP_RELEASES, and deploy.'
}

# A rollback lasts until the plan has another release than the one that was rolled back.
keeps_rollback() {
  is_rolled_back && [[ $(wanted_release) == "$(deployed_release)" ]]
}

environment_file() {
  local name
  for name in $(setting environment); do
    printf '%s="' "$name"
    sed 's/["\\`$]/\\&/g' "$CONFIG/environment/$name"
    printf '"\n'
  done
}

secrets_file() {
  local name
  for name in $(setting secrets); do
    printf '%s\0' "$name"
    cat "$CONFIG/secrets/$name"
    printf '\0'
  done
}

# A release has its own copy of the settings, so that it restarts as it was, whatever has been deployed since.
assemble() {
  local draft=$FOLDER/draft live donor=
  refuse_without_release
  rm -rf "$draft"
  live=$(live_release)
  if [[ $live ]] && is_intact "$live"; then donor=$RELEASES/$live; fi
  assemble_files "$(artifact build)" "$draft" "$donor"
  setting data_paths | link_data "$draft" "/var/lib/$ORIGIN"
  echo "$1" >"$draft/id"
  setting health_path >"$draft/health-path"
  grep -q . "$draft/health-path" || cp "$draft/build/health-path" "$draft"
  setting start_timeout >"$draft/start-timeout"
  environment_file >"$draft/environment"
  (umask 077 && secrets_file >"$draft/secrets")
  if [[ -d $RELEASES/$1 ]]; then
    # It takes the place of a damaged copy.
    if [[ -L $RELEASES/$1/previous ]]; then cp -P "$RELEASES/$1/previous" "$draft"; fi
    discard "$1"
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

discard() {
  # Renamed first, so that half of one is never taken for the whole.
  rm -rf "$FOLDER/discarded"
  mv -T "$RELEASES/$1" "$FOLDER/discarded"
  rm -rf "$FOLDER/discarded"
}

# Keeps the latest few that went live, and always those that a rollback or its undoing would go to.
prune_releases() {
  local kept release
  kept=$({
    current_release
    deployed_release
    linked_name "$FOLDER/staged"
    linked_name "$FOLDER/current/previous"
    releases_by_deploy
  } | awk -v count="$(setting keep)" '!seen[$0]++ && ++n <= count')
  for release in "$RELEASES"/*; do
    grep -qxF "${release##*/}" <<<"$kept" || discard "${release##*/}"
  done
}

preflight() {
  local actual
  actual=$(uname -m | sed 's/x86_64/x64/; s/aarch64/arm64/')
  # A static site has no Node.js, and runs on any processor.
  if [[ $actual != "$(setting architecture)" ]] && brings_artifact "node-linux-$(setting architecture)-"; then
    fail "$ORIGIN was built for $(setting architecture), and this host is $actual." "Set the origin's architecture to x64 or arm64, as the host is."
  fi
  [[ -d $FOLDER/current ]] || refuse_without_release
  refuse_busy_port "$(setting port)" "$UNIT"
  if is_replica; then refuse_own_files; fi
}

# The pool's other hosts lack them, so the site would find them only for some requests.
refuse_own_files() {
  local data=/var/lib/$ORIGIN file
  [[ -d $data ]] || return 0
  file=$(find "$data/" -mindepth 1 -regextype posix-extended \
    -regex "$data/(invalidations|sessions?|\.cache|project\.seeded)" -prune -o ! -type d -print -quit)
  [[ ! $file ]] || fail "$(setting id) has written files, such as $file, which its other hosts would not have. Nothing was changed." \
    'Move that data to a database server or an object store, and delete the files. Or keep the site on one host.'
}

prepare() {
  if brings_release && grep -q '^node-' "$(artifact build)/needs" && [[ ,$(findmnt -no OPTIONS -T "$(artifact build)"), == *,noexec,* ]]; then
    fail "$ORIGIN runs Node.js from /opt, which is mounted noexec." 'Mount /opt, or /opt/astro-cluster, with exec.'
  fi
  ensure_account "$(setting account)"
  install -d -m 0755 "$FOLDER" "$RELEASES" "$FOLDER/slots"
  if is_replica; then install -d -m 0700 -o "$(setting account)" "/var/lib/$ORIGIN"; fi
  [[ -s $FOLDER/key ]] || (umask 077 && echo "$(setting name).$(</proc/sys/kernel/random/uuid)" >"$FOLDER/key")
  chown "$(setting account)" "$FOLDER/key"
  # Format 1 kept no history.
  [[ -e $FOLDER/history ]] || (umask 022 && current_release >"$FOLDER/history")
}

check() {
  local output
  mkdir -p "$SCRATCH/$ORIGIN"
  output=$("$NGINX_PROGRAM" -t -q -p "$SCRATCH/$ORIGIN" -c "$CONFIG/nginx.conf" 2>&1) ||
    fail "nginx refuses the configuration of $ORIGIN." "$output"
  [[ -z $output ]] || note "nginx says of $ORIGIN: $output"
}

activate() {
  local release
  # Its sessions have gone to another host's files.
  grep -qs '"members"' "$FOLDER/sessions.json" || rm -f "/var/lib/$ORIGIN"/session{,s}/.shared
  release=$(wanted_release)
  if keeps_rollback; then
    release=$(current_release)
    note "$(setting id) stays rolled back to release $release"
  elif [[ $RESTORING == true && -d $FOLDER/current ]] && is_intact "$(current_release)"; then
    release=$(current_release)
  elif is_replica && [[ $release != "$(live_release)" ]] && is_intact "$(live_release)"; then
    try_beside "$release"
    start_proxy
    return
  fi

  # Only the wanted release can be made again.
  if [[ $release == "$(wanted_release)" ]] && ! is_intact "$release"; then
    assemble "$release"
    roll "$release"
  elif ! is_serving "$release" || file_changed "/etc/systemd/system/$ORIGIN@.service" || file_changed "$FOLDER/start-release.sh"; then
    roll "$release"
  fi
  start_proxy
  if [[ $RESTORING == true ]]; then commit; fi
}

start_proxy() {
  if file_changed "$CONFIG/nginx.conf"; then
    remember_workers "$UNIT"
    reload_unit "$UNIT"
    await_old_workers
  fi
  start_unit "$UNIT"
}

# A replica only proves a new release. workstation/replicas.sh puts it live, once all the others have too.
try_beside() {
  note "Trying release $1 of $ORIGIN"
  is_intact "$1" || assemble "$1"
  start_beside "$1"
  stop_slot "$(idle_slot)"
  share_assets "$(live_release)" "$1"
}

roll() {
  note "Starting release $1 of $ORIGIN"
  switch_to "$1"
}

probe() {
  # The release that is being replaced may be the very fault.
  if is_replica && [[ $(live_release) != "$(wanted_release)" ]]; then return; fi
  await_health "$(live_release)" "http://127.0.0.1:$(setting port)" --header 'Host: localhost' ||
    fail_with_journal "$UNIT" "$ORIGIN is not healthy on port $(setting port): $ANSWER."
}

commit() {
  if [[ $(live_release) == "$(wanted_release)" ]]; then record_deploy "$(live_release)"; fi
  if is_replica; then
    set_link "$FOLDER/staged" "releases/$(wanted_release)"
  else
    rm -f "$FOLDER"/{staged,drained}
  fi
  stop_slot "$(idle_slot)"
  prune_releases
}

inspect() {
  local release live
  inspect_unit "$UNIT"
  release=$(wanted_release 2>/dev/null) || release=unknown
  if keeps_rollback 2>/dev/null; then
    intended "$(setting id) is rolled back from release $release to $(current_release)"
    release=$(current_release)
  fi
  live=$(live_release)
  if [[ $live != "$release" ]]; then
    differs "$ORIGIN serves release ${live:-none} and not $release"
  elif ! is_intact "$release"; then
    differs "files of release $release of $ORIGIN are changed or missing"
  elif ! is_serving "$release"; then
    differs "release $release of $ORIGIN is not running"
  fi
}

remove() {
  stop_unit "$UNIT"
  stop_unit "$(slot_unit a)"
  stop_unit "$(slot_unit b)"
  # The log is ours. The applier keeps the rest of that folder.
  rm -rf "$FOLDER" "/var/lib/${ORIGIN:?}/invalidations" "/var/lib/$ORIGIN"/session{,s}/.shared
  rmdir "${FOLDER%/*}" /opt/astro-cluster 2>/dev/null || true
  remove_account "$(setting account)"
}
