# The driver of SambaShare. See docs/drivers.md.

SHARE_NAME=$(setting shareName) DIRECTORY=$(setting directory) ACCOUNT=$(setting account) CONFIG=$(setting config)
readonly INCLUDE="include = $CONFIG" OUR_INCLUDE="^include = ${CONFIG//./\\.}[[:space:]]*\$"

preflight() {
  refuse_unusable_password password
  refuse_foreign_server "$SHARE_NAME"
  refuse_foreign_directory "$DIRECTORY" "$ACCOUNT"
  if is_new && getent passwd "$ACCOUNT" >/dev/null; then
    fail "there is a user $ACCOUNT already. Nothing was changed." 'Give the SambaShare another id.'
  fi
}

prepare() {
  ensure_account "$ACCOUNT"
}

check() {
  with_line "$SMB_CONF" "$OUR_INCLUDE" "$INCLUDE" >"$SCRATCH/smb.conf"
  testparm -s "$SCRATCH/smb.conf" >/dev/null 2>"$SCRATCH/testparm.log" ||
    fail 'testparm refuses the new configuration.' "$(<"$SCRATCH/testparm.log")"
  serves_directory "$SCRATCH/smb.conf" ||
    fail "Samba would not find the share $SHARE_NAME." "Check that the last line of $SMB_CONF does not end in a backslash."
}

activate() {
  take_directory "$DIRECTORY" "$ACCOUNT"
  take_server
  set_line "$SMB_CONF" "$OUR_INCLUDE" "$INCLUDE"
  reload_samba
  start_unit smbd
  # A connection keeps the path that it began with. Clients come back by themselves.
  if [[ $(previous_setting directory) && $(previous_setting directory) != "$DIRECTORY" ]]; then close_share; fi
}

probe() {
  wait_until 30 listens || fail_with_journal smbd 'smbd does not listen on port 445.'
  serves_directory "$SMB_CONF" || fail "Samba does not serve $DIRECTORY as $SHARE_NAME." "Check $SMB_CONF with testparm."
  prove_writable "$ACCOUNT" "$DIRECTORY"
}

# The password comes last, since a restore has no secret to go back to. Sessions that are open stay open.
commit() {
  set_samba_password "$ACCOUNT"
  release_directories "$DIRECTORY"
}

inspect() {
  inspect_unit smbd
  has_line "$SMB_CONF" "$OUR_INCLUDE" "$INCLUDE" || differs "$SMB_CONF does not include $CONFIG"
  [[ $(stat -Lc '%a %U' -- "$DIRECTORY" 2>/dev/null) == "700 $ACCOUNT" ]] ||
    differs "$DIRECTORY is missing, or is not private to $ACCOUNT"
  inspect_samba_account "$ACCOUNT"
}

remove() {
  set_line "$SMB_CONF" "$OUR_INCLUDE"
  reload_samba
  close_share
  pdbedit --delete --user "$ACCOUNT" >/dev/null 2>&1 || true
  release_server
  if may_delete_data; then empty_directory "$DIRECTORY"; fi
  release_directories
  remove_account "$ACCOUNT"
}

# Not for a first deploy that is being undone, nor for a share that lives on under another id.
may_delete_data() {
  [[ $(setting deleteDataOnRemoval) == true && -e $PART_STATE/account ]] &&
    ! $RESTORING && ! inherits_claim "directory $DIRECTORY"
}

serves_directory() {
  [[ $(testparm -s --section-name "$SHARE_NAME" --parameter-name path "$1" 2>/dev/null) == "$DIRECTORY" ]]
}

listens() {
  systemctl is-active --quiet smbd && [[ $(ss -Hlnt 'sport = :445') ]]
}

close_share() {
  if systemctl is-active --quiet smbd; then smbcontrol smbd close-share "$SHARE_NAME"; fi
}
