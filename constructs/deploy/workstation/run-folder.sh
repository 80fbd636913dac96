# What the provisioners of one run of Terraform share, or the calls of one astro-cluster command: what the state said,
# and a login to each machine. It lasts as long as that process. Written for bash 3.2, which macOS has.

find_run_folder() {
  local started
  # The name includes the parent's start time, since in a container every run may have the same process id.
  started=$({ cut -d ' ' -f 22 "/proc/$PPID/stat" 2>/dev/null || ps -o lstart= -p "$PPID"; } | tr -cd 0-9)
  # Not under TMPDIR: a socket's path must be short.
  RUN=${ASTRO_CLUSTER_RUN:-/tmp/astro-cluster.$PPID.$started}
}

open_run_folder() {
  find_run_folder
  if mkdir -m 0700 "$RUN" 2>/dev/null; then close_after "$PPID" </dev/null >/dev/null 2>&1 & fi
  [[ -d $RUN && -O $RUN && ! -L $RUN ]] || stop "$RUN is not this user's own folder." 'Delete it, or see that /tmp has room.'
  mkdir -p "$RUN/machines"
}

close_after() {
  local socket
  trap '' HUP TERM
  while kill -0 "$1"; do sleep 0.5; done
  for socket in "$RUN"/socket.*; do ssh -o "ControlPath=$socket" -O exit host || true; done
  rm -rf "$RUN"
}

# alone COMMAND...: the command stops at its first error, and no other provisioner runs one meanwhile.
alone() {
  local status
  until mkdir "$RUN/lock" 2>/dev/null; do
    [[ -d $RUN ]] || exit 1
    sleep 0.1
  done
  try "$@"
  status=$STATUS
  rmdir "$RUN/lock"
  ((status == 0)) || exit "$status"
}

# try COMMAND...: leaves the status in STATUS. Beneath `if` or `||`, bash would go on after an error.
try() {
  set +e
  (
    set -e
    "$@"
  )
  STATUS=$?
  set -e
}

# stop CAUSE [REMEDY...]: as `fail`, for what is no one host's fault.
stop() {
  printf 'ERROR: %s\n' "$1" >&2
  shift
  if (($#)); then printf '  %s\n' "$@" >&2; fi
  exit 1
}

# use_connection TEXT: makes the lines of NAME=VALUE the host that ssh.sh reaches.
use_connection() {
  local line
  unset "${!ASTRO_CLUSTER_SSH_@}" "${!ASTRO_CLUSTER_JUMP_@}" ASTRO_CLUSTER_READY_TIMEOUT
  while IFS= read -r line; do
    if [[ $line == ASTRO_CLUSTER_*=* ]]; then export "${line?}"; fi
  done <<<"$1"
  find_machine_folder
}

# use_machine FOLDER
use_machine() {
  use_connection "$(<"$1/connection")"
}

find_machine_folder() {
  # shellcheck disable=SC2034
  MACHINE=$RUN/machines/${ASTRO_CLUSTER_MACHINE//[^A-Za-z0-9.:-]/_}
}

# is_listed LIST: whether the names, between commas or spaces, include this host's.
is_listed() {
  [[ ,$1, == *[,[:space:]]"$ASTRO_CLUSTER_HOST"[,[:space:]]* ]]
}

is_skipped() {
  is_listed "${ASTRO_CLUSTER_SKIP_HOSTS-},${ASTRO_CLUSTER_SKIPPED-}"
}

is_forgotten() {
  is_listed "${ASTRO_CLUSTER_FORGET_HOSTS-}"
}
