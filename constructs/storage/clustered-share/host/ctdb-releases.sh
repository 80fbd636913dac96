# Which releases of CTDB can form the cluster. A node shuts down when it meets one of another release.
# shellcheck disable=SC2153

readonly SAME_RELEASE='Give all three hosts the same release. docs/clustered-share.md says how to upgrade them.'

refuse_old_ctdb() {
  if is_older_than ctdb 4.16; then
    objection "a clustered share needs CTDB 4.16 or later, and this host has $(version_of ctdb). Nothing was changed." \
      'Use a newer system, such as Debian 12.'
  fi
}

# We cannot log in to the other hosts from here, so their release is inferred from the version in sshd's greeting.
refuse_mixed_releases() {
  local member system
  if has_joined && is_healthy; then return; fi
  for member in $(other_members); do
    if ! system=$(system_of "$member"); then
      note "cannot tell whether $member runs $SYSTEM too, as CTDB needs: its sshd does not say"
    elif [[ $system != "$SYSTEM" ]]; then
      objection "it runs $SYSTEM and $member runs $system, and CTDB does not mix releases. Nothing was changed." \
        "$SAME_RELEASE"
    fi
  done
}

# system_of ADDRESS: takes its sshd to be on the same port as ours.
system_of() {
  local port system greeting
  for port in $({ echo 22 && ss -Hlntp | awk '/"sshd"/ { sub(/.*:/, "", $4); print $4 }'; } | sort -u); do
    # shellcheck disable=SC2016
    greeting=$(timeout 5 bash -c 'head -n 1 <"/dev/tcp/$1/$2"' - "$1" "$port" 2>/dev/null) || continue
    for system in $SUPPORTED_SYSTEMS; do
      if [[ $greeting == "SSH-2.0-OpenSSH_${STOCK_VERSIONS[$system:openssh-server]}p"* ]]; then
        echo "$system"
        return
      fi
    done
  done
  return 1
}

# fail_if_versions_clash JOURNAL: for what sshd does not show, such as a Samba from backports.
fail_if_versions_clash() {
  [[ $1 != *'Cluster with mixed versions'* ]] ||
    fail "CTDB $(version_of ctdb) shuts down here, since another host has another release of it." "$SAME_RELEASE"
}
