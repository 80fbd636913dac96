# Proves that a mount works for the user whom it is for: on trial, where nobody else sees it, or live.

readonly EXERCISE_SECONDS=30
# As long as a clustered share may take to move to another server.
readonly FAILOVER_SECONDS=60

# Sets LOCAL_GID, and AS_LOCAL_USER to the words that run a command as that user.
find_local_user() {
  local entry uid
  if entry=$(getent passwd "$LOCAL_USER"); then
    IFS=: read -r _ _ uid LOCAL_GID _ <<<"$entry"
    AS_LOCAL_USER=(setpriv --reuid "$uid" --regid "$LOCAL_GID" --init-groups)
  elif [[ $LOCAL_USER =~ ^[0-9]+$ ]]; then
    LOCAL_GID=$LOCAL_USER
    AS_LOCAL_USER=(setpriv --reuid "$LOCAL_USER" --regid "$LOCAL_USER" --clear-groups)
  else
    fail "there is no user $LOCAL_USER." 'Create that account, or change localUser or the uid option.'
  fi
}

# exercise PROOF FOLDER NAME: does what nginx does to store a response. Names each step before it tries it.
exercise() {
  local file=$2/$3
  echo 'step enter' && cd -- "$2" || return
  if [[ $1 == read ]]; then
    echo 'step list' && find . -mindepth 1 -maxdepth 1 -quit
    return
  fi
  if ! { echo 'step create' && echo "$3" >"$file.new" &&
    echo 'step chmod' && chmod 0600 -- "$file.new" &&
    echo 'step rename' && mv -f -- "$file.new" "$file" &&
    echo 'step read' && [[ $(<"$file") == "$3" ]] &&
    echo 'step delete' && rm -f -- "$file"; }; then
    rm -f -- "$file.new" "$file" 2>/dev/null
    return 1
  fi
}

# exercise_command FOLDER: sets EXERCISE.
exercise_command() {
  find_local_user
  # One name for each host, so that the next probe clears what a killed one left.
  local name=.astro-cluster-probe-$HOST_NAME-${CLUSTER_ADDRESS//[^[:alnum:]]/-}
  EXERCISE=("${AS_LOCAL_USER[@]}" bash -c "$(script_of exercise)" - "$(setting proof)" "$1" "$name")
}

# mount_and_run TYPE SOURCE OPTIONS SECONDS COMMAND...: for a mount namespace of its own, whose end unmounts.
mount_and_run() {
  echo 'step mount'
  # Mount under a private /tmp, so that the local user can reach the path whatever the host's modes are.
  mount -n -t tmpfs -o mode=0755 trial /tmp && mkdir /tmp/share || return
  timeout --foreground --signal KILL "$4" mount -n -t "$1" -o "$3" -- "$2" /tmp/share || return
  # With nofail, mount.cifs reports success when the server is away.
  mountpoint -q /tmp/share || { echo 'mount error(112)' && return 1; }
  "${@:5}"
}

# Tries the part's options and credentials in a session of their own. Leaves its log in OUTPUT.
try_mount() {
  local login='' file seconds options status=0
  seconds=$(setting mountSeconds) options=$(for_this_kernel "$(setting options)")
  for file in $(setting ownCredentials); do login+=credentials=$(staged "$file"),; done
  exercise_command /tmp/share
  # Whoever mounts owns the files, unless the options name an owner.
  if is_mounted_by_users; then login+=uid=$LOCAL_USER,; fi
  if uses_keytab; then
    start_kerberos_trial
    options=${options/"username=$PART"/"username=$TRIAL_LOGIN"}
  fi
  mark_kernel_log
  bounded "$((seconds + EXERCISE_SECONDS))" unshare --mount bash -c "$(script_of mount_and_run)" - \
    "$TYPE" "$SOURCE" "$login$options" "$seconds" "${EXERCISE[@]}" || status=$?
  end_kerberos_trial
  return "$status"
}

# Triggers the automount, and then checks the mount table, since the bare folder would pass any other test.
require_live_mount() {
  local status=0
  mark_kernel_log
  bounded "$(($(setting mountSeconds) + 10))" env --chdir "$MOUNT_POINT" true || status=$?
  read_mount_table
  if [[ $TOP_MOUNT == "$TYPE "* ]]; then return; fi
  [[ -z $TOP_MOUNT ]] || fail "$MOUNT_POINT has a mount of type ${TOP_MOUNT%% *}, not $TYPE." 'Unmount it.'
  journalctl --sync 2>/dev/null || true
  OUTPUT=$(journalctl --unit "$UNIT.mount" --since "@$STARTED_AT" --lines 8 --output cat --quiet --no-pager)
  if [[ $OUTPUT == *'timed out'* ]]; then status=$TIMED_OUT; fi
  fail_to_mount "$status"
}

prove_live_mount() {
  require_live_mount
  exercise_command "$MOUNT_POINT"
  wait_until "$FAILOVER_SECONDS" exercise_is_answered || true
  ((EXERCISE_STATUS == 0)) || fail_at_step "$EXERCISE_STATUS"
}

# Sets EXERCISE_STATUS, and succeeds if the server answered at all, even with an error.
exercise_is_answered() {
  EXERCISE_STATUS=0
  bounded "$EXERCISE_SECONDS" "${EXERCISE[@]}" || EXERCISE_STATUS=$?
  ! server_was_silent "$EXERCISE_STATUS"
}
