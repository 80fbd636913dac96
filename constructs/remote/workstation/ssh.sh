# Runs scripts as root on one host, over a single OpenSSH login. Written for bash 3.2, which macOS has.
# The host is described by the ASTRO_CLUSTER_SSH_* and ASTRO_CLUSTER_JUMP_* variables of connection.ts.

readonly NO_SUDO=77 NO_BASH=127 SSH_FAILED=255

# Any login shell can read this. It runs a script that comes, after its length, on standard input.
# shellcheck disable=SC2016
readonly BOOTSTRAP='sh -c '\''command -v bash >/dev/null || exit 127; [ "$(id -u)" = 0 ] && exec "$@"; sudo -n true 2>/dev/null || exit 77; exec sudo -n "$@"'\'' - bash -c '\''read -r length; eval "$(head -c "$length")"'\'

# fail CAUSE [REMEDY...]
fail() {
  printf 'ERROR on %s: %s\n' "$ASTRO_CLUSTER_HOST" "$1" >&2
  shift
  if (($#)); then printf '  %s\n' "$@" >&2; fi
  exit 1
}

# Resolves a path that the user gave in a prop.
local_path() {
  case $1 in
    /*) printf '%s' "$1" ;;
    \~/*) printf '%s' "$HOME/${1#\~/}" ;;
    *) printf '%s' "${ASTRO_CLUSTER_PROJECT_DIR:-$ASTRO_CLUSTER_SYNTH_DIR}/$1" ;;
  esac
}

# hop_setting SSH|JUMP NAME
hop_setting() {
  local variable=ASTRO_CLUSTER_$1_$2
  printf '%s' "${!variable-}"
}

# OpenSSH splits a path at spaces and expands `%`.
add_path_option() {
  OPTIONS+=(-o "$1=\"${2//%/%%}\"")
}

# Sets OPTIONS for one hop.
hop_options() {
  local hop=$1 value checking=yes
  if [[ $(hop_setting "$hop" ACCEPT_NEW_HOST_KEY) ]]; then checking=accept-new; fi
  OPTIONS=(-T -o BatchMode=yes -o LogLevel=ERROR -o ForwardAgent=no -o ForwardX11=no -o RemoteCommand=none
    -o "ConnectTimeout=$ASTRO_CLUSTER_SSH_TIMEOUT" -o ServerAliveInterval=10 -o ServerAliveCountMax=4)

  value=$(hop_setting "$hop" PORT)
  if [[ $value ]]; then OPTIONS+=(-p "$value"); fi
  value=$(hop_setting "$hop" USER)
  if [[ $value ]]; then OPTIONS+=(-l "$value"); fi
  value=$(hop_setting "$hop" IDENTITY_FILE)
  if [[ $value ]]; then
    value=$(local_path "$value")
    [[ -r $value ]] || fail "the key $value cannot be read." 'Correct identityFile, or leave it out to use the agent.'
    add_path_option IdentityFile "$value"
    OPTIONS+=(-o IdentitiesOnly=yes)
  fi

  value=$(hop_setting "$hop" HOST_KEY)
  if [[ $value ]]; then
    printf 'pinned %s\n' "$value" >"$WORK/$hop.known_hosts"
    add_path_option UserKnownHostsFile "$WORK/$hop.known_hosts"
    OPTIONS+=(-o HostKeyAlias=pinned -o GlobalKnownHostsFile=/dev/null -o CheckHostIP=no -o UpdateHostKeys=no)
    checking=yes
  else
    value=$(hop_setting "$hop" KNOWN_HOSTS_FILE)
    if [[ $value ]]; then add_path_option UserKnownHostsFile "$(local_path "$value")"; fi
  fi
  OPTIONS+=(-o "StrictHostKeyChecking=$checking")
}

connect() {
  local jump=()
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
  OPTIONS+=(${jump[@]+"${jump[@]}"} -o ClearAllForwardings=yes -o "ControlPath=$WORK/socket")
  SHELL=$BASH ssh "${OPTIONS[@]}" -o ControlMaster=yes -o ControlPersist=20 -N -f -- "$ASTRO_CLUSTER_SSH_ADDRESS" \
    </dev/null >/dev/null 2>"$WORK/login.log" || explain_failed_login
}

disconnect() {
  if [[ -S $WORK/socket ]]; then ssh -o "ControlPath=$WORK/socket" -O exit host 2>/dev/null || true; fi
  rm -rf "$WORK"
}

explain_failed_login() {
  local log target=$ASTRO_CLUSTER_SSH_ADDRESS${ASTRO_CLUSTER_SSH_PORT:+ port $ASTRO_CLUSTER_SSH_PORT}
  target+=${ASTRO_CLUSTER_JUMP_ADDRESS:+ (or its jump host)}
  log=$(tr -d '\r' <"$WORK/login.log")
  case $log in
    *'IDENTIFICATION HAS CHANGED'*)
      fail "the host key of $target is not the expected one." \
        'If the machine was rebuilt, update hostKey or your known-hosts file. If not, do not trust it.'
      ;;
    *'Host key verification failed'*)
      fail "the host key of $target is not known." 'Log in once with ssh, or set hostKey or acceptNewHostKey.'
      ;;
    *'Permission denied'* | *'Too many authentication failures'*)
      fail "$target refused the login: ${log##*$'\n'}" 'Check user and identityFile, or add the key to your agent.'
      ;;
    *)
      fail "cannot reach $target: ${log%%$'\n'*}" 'Check its address and port, and that it is up.' \
        ${UNREACHABLE_HINT:+"$UNREACHABLE_HINT"}
      ;;
  esac
}

# run_as_root SCRIPT: standard input goes on to the script. Returns the script's status.
run_as_root() {
  local status=0 LC_ALL=C
  { printf '%d\n%s' "${#1}" "$1" && cat; } 2>/dev/null |
    ssh "${OPTIONS[@]}" -o ControlMaster=no -- "$ASTRO_CLUSTER_SSH_ADDRESS" "$BOOTSTRAP" || status=${PIPESTATUS[1]}
  case $status in
    "$NO_SUDO")
      fail "${ASTRO_CLUSTER_SSH_USER:-the user} is not root, and has no sudo without a password." \
        'Log in as root, or install sudo and give that user NOPASSWD: ALL.'
      ;;
    "$NO_BASH") fail 'it has no bash, so its system is not supported.' 'Use Debian or Ubuntu.' ;;
    "$SSH_FAILED")
      fail 'the connection was lost.' 'The host finishes or undoes a change by itself. Run the command again.'
      ;;
  esac
  return "$status"
}
