# The Samba server that our shares have in common with each other, and perhaps with the administrator's.

readonly PASSDB=/var/lib/samba/private/passdb.tdb

# The stock smb.conf serves home folders and user shares, so it counts as unused only without accounts and user shares.
server_is_unused() {
  cmp -s "$SMB_CONF" /usr/share/samba/smb.conf && has_no_accounts && [[ -z $(user_shares) ]]
}

has_no_accounts() {
  local copy=$SCRATCH/passdb accounts
  [[ -e $PASSDB ]] || return 0
  if ! command -v pdbedit >/dev/null; then
    [[ $(grep -ac USER_ "$PASSDB") == 0 ]]
    return
  fi
  # pdbedit writes to Samba's folders even to list accounts, so run it on a copy.
  mkdir -p "$copy" && cp "$PASSDB" "$copy/" || return
  printf '%s = %s\n' 'private dir' "$copy" 'lock dir' "$copy" 'state directory' "$copy" 'cache directory' "$copy" \
    'log file' "$copy/log" 'ncalrpc dir' "$copy" >"$copy/smb.conf"
  accounts=$(pdbedit --configfile "$copy/smb.conf" --list) && [[ -z $accounts ]]
}

user_shares() {
  [[ ! -d /var/lib/samba/usershares ]] || find /var/lib/samba/usershares -mindepth 1 -maxdepth 1 -printf '%f\n'
}

# refuse_taken_account ACCOUNT
refuse_taken_account() {
  if getent passwd "$1" >/dev/null; then
    objection "there is a user $1 already. Nothing was changed." 'Give the SambaShare another id.'
  fi
}

running_samba_units() {
  local unit
  for unit in smbd nmbd; do
    if systemctl is-active --quiet "$unit"; then echo "$unit"; fi
  done
}

# The unit's own reload reaches the main process alone, and not those that serve clients.
reload_samba() {
  if systemctl is-active --quiet smbd; then smbcontrol smbd reload-config; fi
}

# smbd's AppArmor profile gets the shares' paths only when smbd starts, so run the updater now. It does nothing unless
# smb.conf itself is newer than the profile, hence the `touch`.
update_apparmor_profile() {
  local updater=/usr/share/samba/update-apparmor-samba-profile
  [[ -x $updater && -d /etc/apparmor.d/samba ]] || return 0
  touch "$SMB_CONF"
  "$updater" || warn "smbd's AppArmor profile was not updated, and may keep it from the share"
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

# delete_samba_account ACCOUNT
delete_samba_account() {
  local complaint
  if pdbedit --user "$1" >/dev/null 2>&1 && ! complaint=$(pdbedit --delete --user "$1" 2>&1); then
    warn "the Samba account $1 stays: $complaint"
  fi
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
