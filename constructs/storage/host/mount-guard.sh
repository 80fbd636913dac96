# The driver's side of login-guard.sh.
# shellcheck disable=SC2153

GUARD_UNIT=$(setting guardUnit) GUARD_RUN=$(setting guardFolder)
# The kernel needs a while to give up a session that has lost its last user.
readonly RELEASE_SECONDS=40

refuse_blocked_server() {
  wait_until "$RELEASE_SECONDS" test ! -s "$GUARD_RUN/blocked" ||
    fail "programs still use a mount of $SOURCE whose password the server refuses, so this host keeps away from that server." \
      "Nothing was changed. Restart the programs that have a file or their working directory in $MOUNT_POINT."
}

# Ends a pause. It stops and starts the guard, because only a stop deletes the folder that has the pause's flag.
renew_guard() {
  systemctl stop "$GUARD_UNIT"
  start_unit "$GUARD_UNIT"
}

inspect_guard() {
  inspect_unit "$GUARD_UNIT"
  [[ ! -e $GUARD_RUN/paused ]] || differs "logins to $SOURCE are paused, since the server refused one"
}
