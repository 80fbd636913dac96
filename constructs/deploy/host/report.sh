# What the applier and its drivers tell the user.

# The exit status of a failure whose message has been printed, so that the ERR trap does not report it again.
readonly EXPLAINED=70

note() {
  printf '%s: %s\n' "$HOST_NAME" "$*"
}

# A step that goes as it should. The journal has it, and a deploy shows it with ASTRO_CLUSTER_VERBOSE=1.
detail() {
  note "  $*"
}

# event NAME: for the astro-cluster command, which follows a deploy by these. cli/deploy/rollout.ts lists them.
event() {
  if [[ ${TELLS_EVENTS-} ]]; then echo "@event $HOST_NAME $1"; fi
}

warn() {
  note "WARNING: ${*//$'\n'/ }"
}

# fail CAUSE [REMEDY...]
fail() {
  printf 'ERROR on %s: %s\n' "$HOST_NAME" "$1" >&2
  shift
  if (($#)); then printf '%s\n' "$@" | sed 's/^/  /' >&2; fi
  exit "$EXPLAINED"
}

# objection CAUSE [REMEDY...]: as `fail`, but during the preflight it returns, so that all problems are shown at once.
objection() {
  if [[ -z ${OBJECTIONS-} ]]; then fail "$@"; fi
  (fail "$@") || : >"$OBJECTIONS"
}

# The ERR trap. The command's text is not expanded, so it shows no secret.
report_unexpected() {
  local status=$1 command=$2
  if ((status != EXPLAINED)); then
    printf 'ERROR on %s: %s ended with status %d in %s\n' "$HOST_NAME" "$command" "$status" "${FUNCNAME[1]:-main}" >&2
  fi
  exit "$EXPLAINED"
}

stop_at_errors() {
  set -Eeuo pipefail
  shopt -s inherit_errexit
  # Inside $(...) the caller decides whether a failure matters.
  # shellcheck disable=SC2034
  ERROR_DEPTH=$BASH_SUBSHELL
  trap 'FAILED_STATUS=$?; ((BASH_SUBSHELL > ERROR_DEPTH)) || report_unexpected "$FAILED_STATUS" "$BASH_COMMAND"' ERR
}

# Runs a command that stops at its first error, and leaves its status in STATUS.
# `if` and `||` cannot do that: bash ignores `set -e` everywhere beneath them.
attempt() {
  set +e
  trap - ERR
  (
    stop_at_errors
    "$@"
  )
  # shellcheck disable=SC2034
  STATUS=$?
  stop_at_errors
}

# wait_until SECONDS COMMAND...
wait_until() {
  local deadline=$((SECONDS + $1)) pauses=(0.02 0.02 0.03 0.03 0.04 0.05 0.1 0.2) try=0
  shift
  until "$@"; do
    ((SECONDS < deadline)) || return 1
    sleep "${pauses[try < 7 ? try++ : 7]}"
  done
}
