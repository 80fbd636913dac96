# The Samba server that our shares have in common with each other, and perhaps with the administrator's.

readonly SMB_CONF=/etc/samba/smb.conf
readonly OUR_INCLUDES='^include = /etc/samba/astro-cluster-[a-z0-9-]+\.conf[[:space:]]*$'
# Lists the units that ran before our first share. It exists for as long as any share does.
readonly UNITS_BEFORE=/var/lib/samba/astro-cluster-units-before
MINIMAL_SMB_CONF="# Written by cdktf-astro-cluster, in place of the unused file of the package. You may add to it.
$(setting globals)
"

# The package's own file does serve home folders and user shares, to those who have an account.
server_is_unused() {
  cmp -s "$SMB_CONF" /usr/share/samba/smb.conf &&
    [[ -z $(pdbedit --list 2>/dev/null) ]] && ! compgen -G '/var/lib/samba/usershares/*' >/dev/null
}

running_samba_units() {
  local unit
  for unit in smbd nmbd; do
    if systemctl is-active --quiet "$unit"; then echo "$unit"; fi
  done
}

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

# refuse_foreign_server SHARE_NAME
refuse_foreign_server() {
  local others=$SCRATCH/others-smb.conf role
  refuse_busy_port 445 smbd
  if [[ ! -e $SMB_CONF ]] || ! command -v testparm >/dev/null; then return; fi
  with_line "$SMB_CONF" "$OUR_INCLUDES" >"$others"
  testparm -s "$others" >"$others.read" 2>"$others.log" ||
    fail "$SMB_CONF is broken as it is. Nothing was changed." "$(<"$others.log")"
  if LC_ALL=C.UTF-8 grep -qixF "[$1]" "$others.read"; then
    fail "Samba has a share named $1 already. Nothing was changed." 'Choose another shareName.'
  fi
  role=$(sed -n 's/^Server role: //p' "$others.log")
  [[ $role == ROLE_STANDALONE ]] ||
    fail "Samba is part of a domain here ($role), and the share needs a local account. Nothing was changed." \
      'Make the share by hand, and name it with SmbShare.fromExisting.'
}

# The unit's own reload reaches the main process alone, and not those that serve clients.
reload_samba() {
  if systemctl is-active --quiet smbd; then smbcontrol smbd reload-config; fi
}

# set_samba_password ACCOUNT
set_samba_password() {
  { secret password && echo && secret password && echo; } | smbpasswd -s -a "$1" >"$SCRATCH/smbpasswd.log" 2>&1 ||
    fail "Samba refused the password of $1." "$(<"$SCRATCH/smbpasswd.log")"
  # Enabled, and never expiring, whatever the server's policy for people.
  pdbedit --user "$1" --account-control '[X]' >/dev/null
  cat /proc/sys/kernel/random/uuid >"$PART_STATE/salt"
  account_checksum "$1" >"$PART_STATE/account"
}

# inspect_samba_account ACCOUNT
inspect_samba_account() {
  [[ -e $PART_STATE/account && $(account_checksum "$1") == "$(<"$PART_STATE/account")" ]] ||
    differs "the Samba account $1 is missing or disabled, or has another password"
}

# Of the account's password hash and flags.
account_checksum() {
  { pdbedit --smbpasswd-style --user "$1" 2>/dev/null || true; } | cut -d: -f1-5 | cat "$PART_STATE/salt" - | sha256sum
}
