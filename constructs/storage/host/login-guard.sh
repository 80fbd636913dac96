# Runs beside a mount, and pauses its logins once the server has refused the password, so that they lock no account.
# Usage: guard.sh watch | let_go
#
# Only the kernel's log tells a wrong password from a server that is away. A locked account pauses them too, or a wrong
# password would lock it again as soon as it is unlocked. Other refusals count towards no lockout, and are retried.
# shellcheck disable=SC2153,SC2154
set -u

# shellcheck source=/dev/null
source "${0%/*}/settings"
# The mount's unit does not start while PAUSED or CHECKING exists. kerberos-upcall.sh creates PAUSED too.
readonly PAUSED=$RUN/paused CHECKING=$RUN/checking RESUMES_AT=$RUN/resumes-at BLOCKED=$RUN/blocked OLD_FLAGS=$RUN/flags
readonly DEBUG_DATA=/proc/fs/cifs/DebugData TCP_IS_DOWN=3
readonly SECURITY_FLAGS=/proc/fs/cifs/SecurityFlags MAY_NTLMSSP_OR_KRB5=0x88
readonly QUIET_SECONDS=3 STUCK_SECONDS=25
next_check=0 blocked_at=0 second_try_until=0

watch() {
  local line status
  rm -f "$CHECKING"
  while :; do
    status=0
    read -r -t 2 line || status=$?
    # dmesg has ended, and systemd starts us again.
    ((status != 1)) || exit 1
    if [[ $SESSION_TAG && $line =~ STATUS_(LOGON_FAILURE|WRONG_PASSWORD|ACCOUNT_LOCKED_OUT) ]]; then meet_refusal; fi
    if [[ -s $BLOCKED ]]; then review_block; fi
    if [[ -e $PAUSED ]]; then keep_time; fi
  done < <(exec dmesg --follow-new)
}

# The kernel's log does not say which mount was refused, so check whether our own session has lost its login.
meet_refusal() {
  if [[ $SESSION_TAG == *[!0-9]* ]]; then SESSION_TAG=$(id -u -- "$SESSION_TAG" || echo "$SESSION_TAG"); fi
  read_lost_sessions
  if ((${#REFUSING[@]})); then
    second_password_is_next || stop_reconnecting
  elif [[ ! -e $PAUSED ]] && ((SECONDS >= next_check)) && ! is_mounted; then
    : >"$CHECKING"
    if mount_was_refused; then : >"$PAUSED"; else next_check=$((SECONDS + 2)); fi
    rm "$CHECKING"
  fi
}

# After a refusal the kernel goes on to password2, so only another refusal soon after counts.
second_password_is_next() {
  local credentials=''
  ((SECONDS >= second_try_until)) && [[ -r $LAST_CREDENTIALS ]] || return 1
  IFS= read -rd '' credentials <"$LAST_CREDENTIALS"
  [[ $'\n'$credentials == *$'\n'pass?(word)2=* ]] && second_try_until=$((SECONDS + 30))
}

# Whether the mount has sessions that are not logged in. Sets REFUSING to the servers of those that have a connection,
# IS_BUSY if one of those awaits an answer, and LACKS_CREDITS if a session may send nothing.
read_lost_sessions() {
  local - IFS=$'\n' data='' line credits='' tcp='' requests='' address='' ours=false status=1
  REFUSING=() IS_BUSY=false LACKS_CREDITS=false
  read -rd '' data 2>/dev/null <"$DEBUG_DATA"
  set -f
  for line in $data; do
    case $line in
      'Number of credits: '*) credits=${line#*: } ;;
      'TCP status: '*) tcp=${line#*: } ;;
      'Local Users'*) requests=${line#*Wire: } ;;
      *') Address: '* | *') Name: '*) address=${line#*: } ;;
      *"Cred User: $SESSION_TAG" | *"Cred User: $SESSION_TAG"[!0-9]*) ours=true ;;
      *'Cred User: '*) ours=false ;;
      *'Maximal Access'*DISCONNECTED*)
        $ours || continue
        status=0 ours=false
        if [[ $credits == 0* ]]; then LACKS_CREDITS=true; fi
        [[ $tcp != "$TCP_IS_DOWN"* ]] || continue
        REFUSING+=("${address%% *}")
        if [[ $requests != 0* ]]; then IS_BUSY=true; fi ;;
    esac
  done
  return "$status"
}

# The kernel repeats a lost session's login at each access and every two seconds, for as long as a file is open on
# the mount, even a detached one. No option stops that, so the way to the server is closed until the session has gone.
stop_reconnecting() {
  local address addresses=("${REFUSING[@]}") patience=$((SECONDS + QUIET_SECONDS))
  forbid_logins
  : >>"$PAUSED"
  # Let a pending request finish. Cutting it off would lose the session's only SMB credit, and writes would then hang.
  while read_lost_sessions && $IS_BUSY && ((SECONDS < patience)); do sleep 0.01; done
  for address in "${addresses[@]}"; do
    echo "$address" >>"$BLOCKED"
    rule add "$address"
    ss --kill --tcp dst "[$address]:$PORT" >/dev/null 2>&1
  done
  blocked_at=$SECONDS
  allow_logins
  if is_mounted; then umount --lazy --no-canonicalize --internal-only -- "$MOUNT_POINT" & fi
}

# Turns off new SMB logins in the kernel. That is quicker than starting `ip` to block the server, but it also affects
# every other mount that has no `sec` option.
forbid_logins() {
  local flags
  read -r flags <"$SECURITY_FLAGS"
  # If the flags are off already, another mount's guard has cleared them and will restore them.
  ((flags & MAY_NTLMSSP_OR_KRB5)) || return 0
  echo "$flags" >"$OLD_FLAGS"
  echo "$((flags & ~MAY_NTLMSSP_OR_KRB5))" >"$SECURITY_FLAGS"
}

allow_logins() {
  [[ -s $OLD_FLAGS ]] || return 0
  cat "$OLD_FLAGS" >"$SECURITY_FLAGS"
  rm "$OLD_FLAGS"
}

# Lifts the block once the session has gone. One that is stuck without credits needs a new connection, so that is let
# through too, and its next refusal blocks it again.
review_block() {
  if ! read_lost_sessions || { $LACKS_CREDITS && ((SECONDS - blocked_at > STUCK_SECONDS)); }; then unblock; fi
}

let_go() {
  allow_logins
  unblock
}

unblock() {
  local address
  [[ -s $BLOCKED ]] || return 0
  while read -r address; do rule delete "$address"; done <"$BLOCKED"
  rm "$BLOCKED"
}

# rule add|delete ADDRESS
rule() {
  local family=-4
  if [[ $2 == *:* ]]; then family=-6; fi
  ip "$family" rule "$1" to "$2" ipproto tcp dport "$PORT" unreachable
}

is_mounted() {
  local table
  IFS= read -rd '' table </proc/self/mounts
  [[ $table == *" ${MOUNT_POINT// /\\040} "@(cifs|smb3)" "* ]]
}

mount_was_refused() {
  local since=$((EPOCHSECONDS - 2))
  while [[ $(systemctl show --property ActiveState --value "$MOUNT_UNIT") == activating ]]; do sleep 0.2; done
  journalctl --sync
  [[ $(journalctl --unit "$MOUNT_UNIT" --since "@$since" --output cat) == *'mount error(13)'* ]]
}

# A server resets its count of failed logins only after a quiet time. So all hosts retry at the same period boundaries,
# which leaves quiet in between. Where there are many hosts, each picks one of the next few at random.
keep_time() {
  local at
  if [[ ! -s $RESUMES_AT ]]; then
    at=$((((EPOCHSECONDS + PERIOD / 2) / PERIOD + 1 + RANDOM % PERIODS) * PERIOD))
    echo "$at" >"$RESUMES_AT"
    printf 'The server refused the login for %s. Logins are paused until %(%F %T %Z)T.\n' "$MOUNT_POINT" "$at"
  elif read -r at <"$RESUMES_AT" && ((EPOCHSECONDS >= at)); then
    rm "$RESUMES_AT" "$PAUSED"
  fi
}

"$@"
