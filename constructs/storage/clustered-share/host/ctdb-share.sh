# The driver of a clustered SambaShare. See docs/architecture.md.

ACCOUNT=$(setting account) DIRECTORY=$(setting directory) FILES=$(setting files) LOCK=$(setting lock)

preflight() {
  go_on_after refuse_unusable_password password
  # On GlusterFS, the volume's part has checked this already.
  [[ $(setting ownFilesystem) == true ]] || refuse_foreign_cluster_address
  refuse_public_members
  refuse_unreachable_address
  if is_new; then
    go_on_after refuse_server_in_use
    refuse_closed_parents "$DIRECTORY"
  elif has_joined; then
    refuse_reshaping
  fi
  refuse_busy_port 445 smbd
  refuse_busy_port 4379 ctdb
  refuse_masked_unit smbd
  refuse_masked_unit ctdb
  refuse_old_ctdb
  refuse_mixed_releases
  go_on_after refuse_taken_uid
  [[ $(setting ownFilesystem) == true ]] || refuse_unusable_filesystem
}

prepare() {
  [[ -e $PART_STATE/units-before ]] || running_samba_units >"$PART_STATE/units-before"
  ensure_account "$ACCOUNT"
  if [[ $(id -u "$ACCOUNT"):$(id -g "$ACCOUNT") != "$(setting uid):$(setting uid)" ]]; then
    groupmod --gid "$(setting uid)" "$ACCOUNT"
    usermod --uid "$(setting uid)" "$ACCOUNT"
  fi
}

check() {
  require_sound_config "$SMB_CONF" "$SMB_CONF"
}

activate() {
  if must_serve; then take_files; fi
  leave_samba_to_ctdb
  stop_ctdb_if_outdated
  configure_node
  start_trying ctdb
  if is_healthy; then
    reload_samba
  elif must_serve; then
    # Wait for health first, because an unhealthy host may still be running Samba with the earlier file.
    require_health
    reload_samba
  fi
}

probe() {
  if ! must_serve; then
    note "ready, and will serve once ${MEMBERS[-1]} is deployed"
    return
  fi
  if is_last_member && [[ ! -e $PART_STATE/account ]]; then require_health all; else require_health; fi
  wait_until 60 address_is_held || fail_with_journal ctdb "no host holds the floating address $FLOATING_ADDRESS."
  prove_writable "$ACCOUNT" "$FILES"
}

# The hosts share one database of accounts, so the last host sets a new password, once all have passed their probes.
commit() {
  if is_last_member; then set_samba_password "$ACCOUNT"; fi
}

inspect() {
  inspect_unit ctdb
  public_address_is_current || differs "$PUBLIC_ADDRESSES is missing or changed"
  [[ $(id -u "$ACCOUNT" 2>/dev/null) == "$(setting uid)" ]] || differs "the user $ACCOUNT is missing, or has another id"
  if ! is_healthy; then
    differs "CTDB is not healthy: ${OUTPUT##*$'\n'}"
    return
  fi
  files_are_private || differs "$FILES is missing, or is not private to $ACCOUNT"
  if is_last_member; then inspect_samba_account "$ACCOUNT"; fi
}

remove() {
  local unit
  stop_unit ctdb
  stop_unit smbd
  if [[ $(setting deleteDataOnRemoval) == true ]] && has_joined && ! $RESTORING; then delete_files; fi
  rm -rf --one-file-system -- "$CTDB_STATE" /var/lib/ctdb/scripts
  restore_original "$PUBLIC_ADDRESSES"
  restore_original "$SMB_CONF"
  remove_account "$ACCOUNT"
  [[ -e $PART_STATE/units-before ]] || return 0
  while read -r unit; do start_unit "$unit"; done <"$PART_STATE/units-before"
}

# Whether this visit must end with a healthy node. The first hosts cannot wait for a cluster that is not running.
must_serve() {
  if is_last_member || cluster_was_serving; then return 0; fi
  has_joined && { accepts "$CLUSTER_ADDRESS" 445 || another_member_accepts 445; } && mark_cluster_as_serving
}

leave_samba_to_ctdb() {
  local unit
  for unit in smbd nmbd; do
    if systemctl is-enabled --quiet "$unit" 2>/dev/null; then systemctl disable --quiet "$unit" 2>/dev/null; fi
  done
  systemctl stop nmbd
  has_joined || systemctl stop smbd
}

files_are_private() {
  bounded 20 stat -c '%a %U' -- "$FILES" && [[ $OUTPUT == "700 $ACCOUNT" ]]
}

take_files() {
  if files_are_private; then return; fi
  mkdir -p -- "$DIRECTORY"
  # The lock file comes first, because a later deploy recognizes the share's directory by it.
  [[ -e $LOCK ]] || (umask 077 && : >>"$LOCK")
  mkdir -p -- "$FILES"
  take_directory "$FILES" "$ACCOUNT"
}

# Every host does this, perhaps at once, so that the last to stop leaves nothing.
delete_files() {
  wait_until 30 bounded 3600 rm -rf --one-file-system -- "$FILES" "$LOCK" || fail "$FILES could not be deleted." "$OUTPUT"
  rmdir -- "$DIRECTORY" 2>/dev/null || true
}
