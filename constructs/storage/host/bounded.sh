# A process that waits on a dead server may not even die of SIGKILL, so nothing here ever waits for one to end.

readonly TIMED_OUT=137

# bounded SECONDS COMMAND...
# Leaves what the command printed in OUTPUT. Returns its status, or TIMED_OUT.
bounded() {
  local seconds=$1 log=$SCRATCH/bounded.$BASHPID.$RANDOM status
  shift
  : >"$log"
  read -r -t "$((seconds + 1))" status < <(
    exec 2>/dev/null
    timeout --signal KILL "$seconds" "$@" </dev/null >"$log" 2>&1 && echo 0 || echo "$?"
  ) || status=$TIMED_OUT
  # shellcheck disable=SC2034
  OUTPUT=$(<"$log")
  return "$status"
}

# script_of FUNCTION [HELPER...]: for `bash -c`, so that another process can run the function.
script_of() {
  printf '%s\n%s "$@"' "$(declare -f "$@")" "$1"
}
