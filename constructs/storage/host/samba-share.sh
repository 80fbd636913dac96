# The driver of SambaShare. See docs/architecture.md.
# shellcheck disable=SC2153

SHARE_NAME=$(setting shareName) DIRECTORY=$(setting directory) ACCOUNT=$(setting account) CONFIG=$(setting config)
readonly INCLUDE="include = $CONFIG" OUR_INCLUDE="^include = ${CONFIG//./\\.}[[:space:]]*\$"

preflight() {
  go_on_after refuse_unusable_password password
  go_on_after refuse_foreign_config
  go_on_after refuse_stranded_line
  refuse_busy_port 445 smbd
  refuse_masked_unit smbd
  go_on_after refuse_foreign_directory "$DIRECTORY" "$ACCOUNT"
  if is_new; then
    refuse_taken_account "$ACCOUNT"
    refuse_closed_parents "$DIRECTORY"
  fi
}

prepare() {
  ensure_account "$ACCOUNT"
}

check() {
  # Check the config again, now that Samba's own tools are installed.
  refuse_foreign_config
  with_our_include >"$SCRATCH/smb.conf"
  require_sound_config "$SCRATCH/smb.conf" "$CONFIG"
  serves_directory "$SCRATCH/smb.conf" ||
    fail "Samba would not find the share $SHARE_NAME." "Check $SMB_CONF for config file and config backend."
}

activate() {
  take_directory "$DIRECTORY" "$ACCOUNT"
  take_server
  if ! include_leads; then
    with_our_include >"$SCRATCH/smb.conf"
    replace_file "$SMB_CONF" <"$SCRATCH/smb.conf"
  fi
  update_apparmor_profile
  reload_samba
  start_unit smbd
  # Open connections would go on using the old directory, so close them. Clients reconnect by themselves.
  if [[ $(previous_setting directory) && $(previous_setting directory) != "$DIRECTORY" ]]; then close_share; fi
}

probe() {
  wait_until 30 listens || fail_with_journal smbd 'smbd does not listen on port 445.'
  listens_on_cluster_address ||
    fail "smbd does not listen on $CLUSTER_ADDRESS." \
      "Check interfaces and bind interfaces only in $SMB_CONF. smbd reads them as it starts, so restart it."
  serves_directory "$SMB_CONF" || fail "Samba does not serve $DIRECTORY as $SHARE_NAME." "Check $SMB_CONF with testparm."
  prove_writable "$ACCOUNT" "$DIRECTORY"
}

# The password is set in `commit`, because a failed deploy has no old secret to restore. Open sessions stay open.
commit() {
  set_samba_password "$ACCOUNT"
  release_directories "$DIRECTORY"
}

inspect() {
  inspect_unit smbd
  include_leads || differs "$SMB_CONF does not include $CONFIG before all else"
  inspect_global_section
  [[ $(stat -Lc '%a %U' -- "$DIRECTORY" 2>/dev/null) == "700 $ACCOUNT" ]] ||
    differs "$DIRECTORY is missing, or is not private to $ACCOUNT"
  inspect_samba_account "$ACCOUNT"
}

remove() {
  set_line "$SMB_CONF" "$OUR_INCLUDE"
  reload_samba
  close_share
  delete_samba_account "$ACCOUNT"
  release_server
  if may_delete_data; then empty_directory "$DIRECTORY"; fi
  release_directories
  remove_account "$ACCOUNT"
}

# Never delete data while undoing a failed deploy, or when a renamed share is taking the directory over.
may_delete_data() {
  [[ $(setting deleteDataOnRemoval) == true && -e $PART_STATE/account ]] &&
    ! $RESTORING && ! inherits_claim "directory $DIRECTORY"
}

# A share inherits what [global] has set above it. So our include comes first, where it gets Samba's own defaults.
with_our_include() {
  printf '%s\n' "$INCLUDE"
  with_line "$SMB_CONF" "$OUR_INCLUDE"
}

# Whether nothing but comments and our other shares come before it.
include_leads() {
  local line
  [[ -e $SMB_CONF ]] || return 1
  while read -r line || [[ $line ]]; do
    if [[ $line =~ $OUR_INCLUDE ]]; then return 0; fi
    [[ $line =~ ^([#\;]|$) || $line =~ $OUR_INCLUDES ]] || break
  done <"$SMB_CONF"
  return 1
}

serves_directory() {
  [[ $(testparm -s --section-name "$SHARE_NAME" --parameter-name path "$1" 2>/dev/null) == "$DIRECTORY" ]]
}

listens() {
  systemctl is-active --quiet smbd && [[ $(ss -Hlnt 'sport = :445') ]]
}

# An address that is on no interface reaches the host through NAT, and cannot be judged.
listens_on_cluster_address() {
  [[ -z $(ip -o address show to "$CLUSTER_ADDRESS") ]] || [[ $(ss -Hlnt "sport = :445 and src [$CLUSTER_ADDRESS]") ]] ||
    [[ $(ss -Hlnt 'sport = :445') =~ \ (0\.0\.0\.0|\*|\[::\]):445\  ]]
}

close_share() {
  if systemctl is-active --quiet smbd; then smbcontrol smbd close-share "$SHARE_NAME"; fi
}
