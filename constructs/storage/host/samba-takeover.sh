# Takes an unused Samba server over for the first share, and gives it back after the last.

readonly OUR_INCLUDES='^include = /etc/samba/astro-cluster-[a-z0-9-]+\.conf[[:space:]]*$'
# Lists the units that ran before our first share. It exists for as long as any share does.
readonly UNITS_BEFORE=/var/lib/samba/astro-cluster-units-before
MINIMAL_SMB_CONF="# Written by cdktf-astro-cluster, in place of the unused file of the package. You may add to it.
$(setting globals)
"

take_server() {
  if [[ ! -e $UNITS_BEFORE ]]; then running_samba_units | replace_file "$UNITS_BEFORE"; fi
  if [[ ! -e $SMB_CONF ]] || server_is_unused; then
    keep_original "$SMB_CONF"
    # A reload would leave it listening on the NetBIOS port.
    stop_unit smbd
    stop_unit nmbd
    printf '%s' "$MINIMAL_SMB_CONF" | replace_file "$SMB_CONF"
  fi
}

# Once our last share has gone, leaves the server as we found it.
release_server() {
  local unit
  if [[ ! -e $UNITS_BEFORE ]] || grep -qsE "$OUR_INCLUDES" "$SMB_CONF"; then return; fi
  if [[ ! -e $SMB_CONF || $(<"$SMB_CONF")$'\n' == "$MINIMAL_SMB_CONF" ]]; then
    stop_unit smbd
    restore_original "$SMB_CONF"
    while read -r unit; do start_unit "$unit"; done <"$UNITS_BEFORE"
  elif [[ $(<"$SMB_CONF") == "${MINIMAL_SMB_CONF%%$'\n'*}"* ]]; then
    note "$SMB_CONF has been edited, so it stays and Samba keeps running"
    forget_original_config
  elif ! grep -qx smbd "$UNITS_BEFORE"; then
    stop_unit smbd
  fi
  rm "$UNITS_BEFORE"
}

forget_original_config() {
  cp -p "$SMB_CONF" "$SCRATCH/edited-smb.conf"
  restore_original "$SMB_CONF"
  replace_file "$SMB_CONF" <"$SCRATCH/edited-smb.conf"
}
