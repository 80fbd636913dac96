# A process that waits on a dead server may not even die of SIGKILL, so nothing here ever waits for one to end.

readonly TIMED_OUT=137

# bounded SECONDS COMMAND...
# Leaves what the command printed in OUTPUT. Returns its status, or TIMED_OUT.
bounded() {
  local seconds=$1 log=$SCRATCH/bounded.$BASHPID.$RANDOM group status
  shift
  : >"$log"
  { read -r group && read -r -t "$((seconds + 1))" status; } < <(
    exec 2>/dev/null
    timeout --signal KILL "$seconds" "$@" </dev/null >"$log" 2>&1 &
    echo "$!"
    wait "$!" && echo 0 || echo "$?"
  ) || status=$TIMED_OUT
  # The timeout of uutils ends with 124, and leaves the command's children running in its process group.
  if ((status == 124 || status == TIMED_OUT)); then
    status=$TIMED_OUT
    kill -KILL -- "-$group" 2>/dev/null || true
  fi
  # shellcheck disable=SC2034
  OUTPUT=$(<"$log")
  return "$status"
}

# script_of FUNCTION [HELPER...]: for `bash -c`, so that another process can run the function.
script_of() {
  printf '%s\n%s "$@"' "$(declare -f "$@")" "$1"
}
