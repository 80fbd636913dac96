# An Astro origin: its releases, and the nginx in front of them. driver.ts lists the scripts that are sourced before it.

use_origin "$(setting name)"
UNIT=$ORIGIN.service

# Prints nothing while the origin waits to be published to, or to have a published release restored.
wanted_release() {
  if ! leaves_published; then
    if brings_release; then setting release; elif [[ $(setting published_only) == false || -d $FOLDER/current ]]; then deployed_release; fi
  elif [[ $(published_build) && $(setting variables) ]]; then
    published_id "$(published_build)" "$(setting variables)"
  elif is_published "$(deployed_release)"; then
    deployed_release
  fi
}

archived_artifacts() { sed -n 's/^artifact //p' "$FOLDER/archives/current" 2>/dev/null || true; }

# Prints the published build's id, if this host can make a release of it. After a move it has only the tarballs.
published_build() {
  local id
  if is_published "$(deployed_release)"; then
    linked_name "$RELEASES/$(deployed_release)/build"
    return
  fi
  for id in $(archived_artifacts); do [[ -s $FOLDER/archives/$id.tar.gz ]] || return 0; done
  archived_artifacts | sed -n 1p
}

unpack_archives() {
  local id uploads=$FOLDER/uploads
  for id in $(archived_artifacts); do
    rm -rf "$uploads/.incoming" "${uploads:?}/$id"
    mkdir -p "$uploads/.incoming"
    tar -xzf "$FOLDER/archives/$id.tar.gz" --no-same-owner --no-same-permissions --warning=no-timestamp -C "$uploads/.incoming"
    mv -T "$uploads/.incoming" "$uploads/$id"
  done
}

# There is no build where the app has no project, or where the deploy is told to keep the live release.
brings_release() { [[ $(setting release) ]]; }

is_replica() { [[ $(setting pool) ]]; }

# is_told FACT: whether the variable behind that fact names this origin.
is_told() { [[ ,$(run_fact "$1" | tr -d ' '), == *,@(all|"$(setting id)"),* ]]; }

was_published_last() {
  [[ $(about "$(deployed_release)" publisher) || (-s $FOLDER/archives/current && ! -d $FOLDER/current) ]]
}

leaves_published() {
  was_published_last && ! { brings_release && is_told replace-published; }
}

brings_another_build() {
  brings_release && [[ $(basename "$(artifact build)") != "$(cat "$FOLDER/app-build" 2>/dev/null)" ]]
}

refuse_to_replace_published() {
  leaves_published && brings_another_build || return 0
  fail "$(setting id) has a published release, and this deploy brings another. Nothing was changed." \
    "To leave it, take project out of the app, or deploy with ASTRO_CLUSTER_KEEP_RELEASES=$(setting id)." \
    "To replace it, deploy with ASTRO_CLUSTER_REPLACE_PUBLISHED=$(setting id)."
}

refuse_without_release() {
  brings_release || [[ $(setting published_only) == true ]] ||
    fail "$(setting id) has no intact release to keep." 'Synthesize without ASTRO_CLUSTER_KEEP_RELEASES, and deploy.'
}

# A rollback lasts until the plan has another release than the one that was rolled back.
keeps_rollback() {
  is_rolled_back && [[ $(wanted_release) == "$(deployed_release)" ]]
}

assemble() {
  local deployed
  deployed=$(deployed_release)
  if leaves_published && is_published "$deployed"; then
    make_release "$1" "$FOLDER/uploads/$(published_build)" "$(<"$RELEASES/$deployed/.about")" "$(live_release)"
  elif leaves_published; then
    unpack_archives
    make_release "$1" "$FOLDER/uploads/$(published_build)" "$(grep -v '^artifact ' "$FOLDER/archives/current")"
  else
    brings_release || fail "$(setting id) has no intact release to keep." 'Publish it, or deploy it without ASTRO_CLUSTER_KEEP_RELEASES.'
    make_release "$1" "$(artifact build)" "commit $(run_fact "commit/$(basename "$(artifact build)")")" "$(live_release)"
  fi
}

preflight() {
  local actual
  actual=$(uname -m | sed 's/x86_64/x64/; s/aarch64/arm64/')
  # A static site has no Node.js, and runs on any processor.
  if [[ $actual != "$(setting architecture)" ]] && brings_artifact "node-linux-$(setting architecture)-"; then
    fail "$ORIGIN was built for $(setting architecture), and this host is $actual." "Set the origin's architecture to x64 or arm64, as the host is."
  fi
  [[ -d $FOLDER/current ]] || refuse_without_release
  refuse_to_replace_published
  refuse_busy_port "$(setting port)" "$UNIT"
  if is_replica; then refuse_own_files; fi
}

# Refuses a site that has written files: the pool's other hosts lack them, so only some requests would find them.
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
  # A node that is leaving gets invalidations until the deploy ends. Shorter lines are format 1's, with no TLS address.
  if [[ -e $FOLDER/nodes ]]; then
    awk 'NF == 5' "$FOLDER/nodes" | { grep -vxFf "$(staged "$FOLDER/nodes")" || true; } | defer_withdrawal "$FOLDER/former-nodes"
  fi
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
  # Without a session store, the flag that says that the store has the sessions is out of date.
  grep -qs '"members"' "$FOLDER/sessions.json" || rm -f "/var/lib/$ORIGIN"/session{,s}/.shared
  release=$(wanted_release)
  if [[ ! $release ]]; then
    note "$(setting id) waits to be published to"
    start_proxy
    return
  elif leaves_published && [[ $RESTORING == false ]]; then
    note "$(setting id) keeps its published build"
  fi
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
  start_and_rehearse "$1"
  stop_slot "$(idle_slot)"
  share_assets "$(live_release)" "$1"
}

roll() {
  note "Starting release $1 of $ORIGIN"
  start_and_rehearse "$1"
  switch_slots
}

# Going back to a release, or starting the live one again, needs no rehearsal.
start_and_rehearse() {
  start_beside "$1"
  if [[ $RESTORING == false && $1 != "$(current_release)" ]] && ! is_told skip-rehearsal; then
    rehearse "$1" "To put it live all the same, deploy with ASTRO_CLUSTER_SKIP_REHEARSAL=$(setting id)."
  fi
}

probe() {
  # Do not probe a replica's old release: it may be the very fault that this deploy fixes.
  if is_replica && [[ $(live_release) != "$(wanted_release)" ]]; then return; fi
  [[ $(wanted_release) ]] || return 0
  # On a host with previews, the proxy admits only root's ports of 127.0.0.1.
  await_health "$(live_release)" "http://127.0.0.1:$(setting port)" --header 'Host: localhost' --local-port 600-999 ||
    fail_with_journal "$UNIT" "$ORIGIN is not healthy on port $(setting port): $ANSWER."
}

commit() {
  local release
  release=$(wanted_release)
  if brings_release; then basename "$(artifact build)" >"$FOLDER/app-build"; fi
  # On a rebuilt host, an empty list keeps a repair from restoring the replaced release from the web nodes.
  if brings_release && is_told replace-published && [[ ! -e $FOLDER/archives/current ]]; then
    install -D -m 0644 /dev/null "$FOLDER/archives/current"
  fi
  [[ $release ]] || return 0
  if [[ $(live_release) == "$release" ]]; then record_deploy "$release"; fi
  if is_replica; then
    set_link "$FOLDER/staged" "releases/$release"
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
  # With no release there is nothing to compare. `drift` looks for a published one on the other hosts.
  [[ $release ]] || return 0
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
  # Delete the invalidation log and our flag. The applier keeps the rest of the site's data.
  rm -rf "$FOLDER" "/var/lib/${ORIGIN:?}/invalidations" "/var/lib/$ORIGIN"/session{,s}/.shared
  rmdir "${FOLDER%/*}" /opt/astro-cluster 2>/dev/null || true
  remove_account "$(setting account)"
}
