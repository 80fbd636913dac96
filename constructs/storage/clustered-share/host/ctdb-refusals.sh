# What keeps a host from being part of a clustered share.

readonly LOCAL_FILESYSTEMS='^(ext[234]|xfs|btrfs|zfs|f2fs|vfat|tmpfs|overlay)$'

# CTDB takes over a host's whole Samba, accounts included, so it cannot share one that is in use.
refuse_server_in_use() {
  local line
  if inherits_claim 'port 4379'; then
    fail 'a clustered share cannot change its id in place. Nothing was changed.' \
      'Remove it in one deploy, without deleteDataOnRemoval, and add it with the same directory in the next.'
  fi
  if [[ -s /etc/ctdb/nodes ]] || systemctl is-active --quiet ctdb; then
    fail 'CTDB is set up here already. Nothing was changed.' 'Use other hosts.'
  fi
  read_smb_conf "$SMB_CONF"
  if line=$(domain_line); then
    fail "Samba is in use here, as part of a domain ($line), and a clustered share needs it for itself." \
      'Nothing was changed. Use other hosts.'
  fi
  if [[ -e $SMB_CONF ]] && ! server_is_unused || ! has_no_accounts; then
    fail 'Samba is in use here, and a clustered share needs it for itself. Nothing was changed.' \
      "It has accounts or user shares, or $SMB_CONF is not the package's. Use other hosts, or move those away."
  fi
  refuse_taken_account "$ACCOUNT"
  if [[ $(ip -o address show to "$FLOATING_ADDRESS") ]]; then
    fail "it has the floating address $FLOATING_ADDRESS already. Nothing was changed." 'Choose a free one.'
  fi
}

# Checks addresses that were tokens at synth. Each host checks all, so a deploy stops before it changes any host.
refuse_public_members() {
  local member pattern
  pattern=$(setting privatePattern)
  [[ $pattern ]] || return 0
  for member in $(setting members); do
    [[ $member =~ $pattern ]] ||
      objection "$member is not a private IPv4 address, and a clustered share's hosts send each other its files and accounts unencrypted." \
        'Nothing was changed. Set clusterAddress to an address in a private network.' \
        'If nobody else can read this one, set privateNetwork: true.'
  done
}

refuse_taken_uid() {
  local database owner
  for database in passwd group; do
    owner=$(getent "$database" "$(setting uid)" | cut -d: -f1) || continue
    [[ $owner == "$ACCOUNT" ]] ||
      fail "the id $(setting uid) belongs to $owner. Nothing was changed." 'Set uid to one that is free on all three hosts.'
  done
}

refuse_unreachable_address() {
  [[ $(public_address) ]] ||
    objection "the floating address $FLOATING_ADDRESS is in none of its networks. Nothing was changed." \
      'Choose a free address in a network that all three hosts are on.'
}

# These cannot change: hosts are deployed one at a time, and hosts that disagreed on them would split the cluster.
refuse_reshaping() {
  refuse_change members "$(previous_setting members)" "$(setting members)"
  refuse_change directory "$(previous_setting directory)" "$(setting directory)"
  refuse_change uid "$(previous_setting uid)" "$(setting uid)"
}

# refuse_change NAME OLD NEW
refuse_change() {
  [[ $2 == "$3" ]] ||
    objection "the share's $1 cannot change from ${2//$'\n'/ }. Nothing was changed." \
      'Remove the share in one deploy, without deleteDataOnRemoval, and add it again in the next.'
}

refuse_unusable_filesystem() {
  local filesystem type
  filesystem=$(setting filesystem)
  # An automount shows its type only once it is used.
  bounded 30 ls -- "$filesystem" || true
  type=$(findmnt --noheadings --output FSTYPE --mountpoint "$filesystem" | tail -n 1) ||
    fail "nothing is mounted at $filesystem. Nothing was changed." 'Mount the cluster filesystem there, at every boot too.'
  [[ ! $type =~ $LOCAL_FILESYSTEMS ]] ||
    fail "$filesystem is $type, which is not a cluster filesystem. Nothing was changed." \
      'Leave clusterFilesystem out, and a GlusterFS volume is made.'
  [[ -e $LOCK ]] || refuse_filled_directory "$DIRECTORY"
}
