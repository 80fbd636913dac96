# Runs scripts as root on one host, over a single OpenSSH login. Written for bash 3.2, which macOS has.
# The host is described by the ASTRO_CLUSTER_SSH_* and ASTRO_CLUSTER_JUMP_* variables of connection.ts.

readonly NO_SUDO=77 NO_BASH=127 SSH_FAILED=255
# `ufw limit` locks out an address that connects six times in 30 seconds.
readonly LOGIN_PAUSE_SECONDS=7

# Any login shell can read this. It runs a script that comes, after its length, on standard input.
# shellcheck disable=SC2016
readonly BOOTSTRAP='sh -c '\''command -v bash >/dev/null || exit 127; [ "$(id -u)" = 0 ] && exec "$@"; sudo -n true || exit 77; exec sudo -n "$@"'\'' - bash -c '\''read -r length; LC_ALL=C read -rN "$length" && eval "$REPLY"'\'

# Ends what a login prints by itself, such as a banner from .bashrc.
readonly START_MARK=astro-cluster-starts-here
# A script starts alike on every host, whatever its PAM and sudo have set.
readonly PRELUDE="export PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin LC_ALL=C
umask 022; echo $START_MARK; echo $START_MARK >&2
"

# fail CAUSE [REMEDY...]
fail() {
  printf 'ERROR on %s: %s\n' "$ASTRO_CLUSTER_HOST" "$1" >&2
  shift
  if (($#)); then printf '  %s\n' "$@" >&2; fi
  exit 1
}

# event NAME [TEXT]: as in host/report.sh.
event() {
  if [[ ${ASTRO_CLUSTER_EVENTS-} ]]; then echo "@event $ASTRO_CLUSTER_HOST $*"; fi
}

# Resolves a path that the user gave in a prop.
local_path() {
  case $1 in
    /*) printf '%s' "$1" ;;
    \~/*) printf '%s' "$HOME/${1#\~/}" ;;
    *) printf '%s' "${ASTRO_CLUSTER_PROJECT_DIR:-$ASTRO_CLUSTER_SYNTH_DIR}/$1" ;;
  esac
}

# has_setting NAME: of the caller's `hop`. Sets the caller's `value`.
has_setting() {
  local variable=ASTRO_CLUSTER_${hop}_$1
  value=${!variable-}
  [[ $value ]]
}

# OpenSSH splits a path at spaces and expands `%`.
add_path_option() {
  OPTIONS+=(-o "$1=\"${2//%/%%}\"")
}

# Sets OPTIONS for one hop.
hop_options() {
  local hop=$1 value checking=yes
  if has_setting ACCEPT_NEW_HOST_KEY; then checking=accept-new; fi
  OPTIONS=(-T -o BatchMode=yes -o LogLevel=ERROR -o ForwardAgent=no -o ForwardX11=no -o RemoteCommand=none
    -o "ConnectTimeout=$ASTRO_CLUSTER_SSH_TIMEOUT" -o ServerAliveInterval=10 -o ServerAliveCountMax=4)

  if has_setting PORT; then OPTIONS+=(-p "$value"); fi
  if has_setting USER; then OPTIONS+=(-l "$value"); fi
  if has_setting IDENTITY_FILE; then
    value=$(local_path "$value")
    [[ -r $value ]] || fail "the key $value cannot be read." 'Correct identityFile, or leave it out to use the agent.'
    add_path_option IdentityFile "$value"
    OPTIONS+=(-o IdentitiesOnly=yes)
  fi

  if has_setting HOST_KEY; then
    printf 'pinned %s\n' "$value" >"$WORK/$hop.known_hosts"
    add_path_option UserKnownHostsFile "$WORK/$hop.known_hosts"
    OPTIONS+=(-o HostKeyAlias=pinned -o GlobalKnownHostsFile=/dev/null -o CheckHostIP=no -o UpdateHostKeys=no)
    checking=yes
  else
    if has_setting KNOWN_HOSTS_FILE; then add_path_option UserKnownHostsFile "$(local_path "$value")"; fi
  fi
  OPTIONS+=(-o "StrictHostKeyChecking=$checking")
}

# connect SECONDS [shared]: waits so long for a host that may be starting. A shared login stays for the rest of the run.
connect() {
  local jump=() patience=$1 started=$SECONDS waiting=false socket
  command -v ssh >/dev/null || fail 'this machine has no ssh command.' 'Install the OpenSSH client.'
  # Not under TMPDIR: a socket's path must be short.
  WORK=$(mktemp -d /tmp/astro-cluster.XXXXXX)
  trap disconnect EXIT
  if [[ ${ASTRO_CLUSTER_JUMP_ADDRESS-} ]]; then
    # ProxyJump would not pass these options on to the jump host.
    hop_options JUMP
    local command
    command=$(printf '%q ' ssh "${OPTIONS[@]}")
    jump=(-o "ProxyCommand=${command//%/%%}-W '[%h]:%p' -- $(printf '%q' "$ASTRO_CLUSTER_JUMP_ADDRESS")")
  fi
  hop_options SSH
  OPTIONS+=(${jump[@]+"${jump[@]}"} -o ClearAllForwardings=yes)
  if socket=$(cat "${MACHINE-$WORK}/socket" 2>/dev/null) && [[ -S $socket ]] &&
    ssh -o "ControlPath=$socket" -O check host 2>/dev/null; then
    OPTIONS+=(-o "ControlPath=$socket")
    return
  elif [[ ${2-} ]]; then
    socket=$(mktemp -u "$RUN/socket.XXXXXX")
    echo "$socket" >"$MACHINE/socket"
    OPTIONS+=(-o "ControlPath=$socket" -o ControlPersist=30m)
  else
    OPTIONS+=(-o "ControlPath=$WORK/socket" -o ControlPersist=20)
  fi
  until log_in; do
    explain_refused_login
    $waiting || event unreachable "${WAY_PAST-}" >&2
    if ((patience == 0)) || { $waiting && ((SECONDS - started >= patience)); }; then
      $waiting && LOGIN_ERROR+=" (tried for $((SECONDS - started)) s)"
      fail "cannot reach $TARGET: $LOGIN_ERROR" 'Check its address and port, and that it is up.' \
        ${UNREACHABLE_HINT:+"$UNREACHABLE_HINT"}
    fi
    if ! $waiting; then
      echo "$ASTRO_CLUSTER_HOST: waiting up to $patience s for SSH on $TARGET: $LOGIN_ERROR"
      echo "$ASTRO_CLUSTER_HOST: ${UNREACHABLE_HINT-}"
    fi
    waiting=true
    sleep "$LOGIN_PAUSE_SECONDS"
  done
  if $waiting; then event reached >&2; fi
}

log_in() {
  SHELL=$BASH ssh "${OPTIONS[@]}" -o ControlMaster=yes -N -f -- "$ASTRO_CLUSTER_SSH_ADDRESS" \
    </dev/null >/dev/null 2>"$WORK/login.log"
}

disconnect() {
  if [[ -S $WORK/socket ]]; then ssh -o "ControlPath=$WORK/socket" -O exit host 2>/dev/null || true; fi
  rm -rf "$WORK"
}

# Fails on login errors that waiting cannot fix. Otherwise sets TARGET and LOGIN_ERROR.
explain_refused_login() {
  local log
  TARGET=$ASTRO_CLUSTER_SSH_ADDRESS${ASTRO_CLUSTER_SSH_PORT:+ port $ASTRO_CLUSTER_SSH_PORT}
  TARGET+=${ASTRO_CLUSTER_JUMP_ADDRESS:+ (or its jump host)}
  log=$(tr -d '\r' <"$WORK/login.log")
  LOGIN_ERROR=${log%%$'\n'*}
  # ssh says this only at a log level that would show banners too.
  LOGIN_ERROR=${LOGIN_ERROR:-it closed the connection}
  case $log in
    *'IDENTIFICATION HAS CHANGED'*)
      fail "the host key of $TARGET is not the expected one." \
        'If the machine was rebuilt, update hostKey or your known-hosts file. If not, do not trust it.'
      ;;
    *'Host key verification failed'*)
      fail "the host key of $TARGET is not known." 'Log in once with ssh, or set hostKey or acceptNewHostKey.'
      ;;
    *'Permission denied'* | *'Too many authentication failures'*)
      fail "$TARGET refused the login: ${log##*$'\n'}" 'Check user and identityFile, or add the key to your agent.'
      ;;
    *'Bad configuration option'* | *'Bad owner or permissions'* | *'Unable to negotiate'*)
      fail "ssh cannot log in to $TARGET: $LOGIN_ERROR" 'Mend that, so that a plain ssh command works.'
      ;;
  esac
}

# after_start_mark FILE: passes on what follows the mark. What comes before it goes to the file, if the mark never does.
after_start_mark() {
  local line early=''
  while IFS= read -r line || [[ $line ]]; do
    if [[ $line == *"$START_MARK" ]]; then exec cat; fi
    early+=$line$'\n'
  done
  printf '%s' "$early" >>"$1"
}

# run_as_root SCRIPT: standard input goes on to the script. Returns the script's status.
run_as_root() {
  local script=$PRELUDE$1 status=0 early='' LC_ALL=C
  if [[ -e $WORK/early ]]; then rm "$WORK/early"; fi
  {
    { printf '%d\n%s' "${#script}" "$script" && cat || true; } 2>/dev/null |
      ssh "${OPTIONS[@]}" -o ControlMaster=no -- "$ASTRO_CLUSTER_SSH_ADDRESS" "$BOOTSTRAP" 2>&1 >&3 3>&- |
      after_start_mark "$WORK/early" >&2 3>&-
  } 3>&1 | after_start_mark "$WORK/early" || status=$?
  if [[ -e $WORK/early ]]; then early=$(tr -d '\r' <"$WORK/early" | tail -n 5); fi
  case $status in
    "$NO_SUDO")
      fail "${ASTRO_CLUSTER_SSH_USER:-the user} is not root, and has no sudo without a password." \
        'Log in as root, or install sudo and give that user NOPASSWD: ALL, without requiretty.' ${early:+"$early"}
      ;;
    "$NO_BASH") fail 'it has no bash, so its system is not supported.' 'Use Debian or Ubuntu.' ;;
    "$SSH_FAILED")
      event lost >&2
      fail 'the connection was lost.' 'The host finishes or undoes a change by itself. Run the command again.'
      ;;
  esac
  if [[ -e $WORK/early ]]; then
    fail 'the login works, but runs no command.' ${early:+"$early"} \
      'Use an account that has a shell, no forced command and no expired password.'
  fi
  return "$status"
}
