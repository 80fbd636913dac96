# Looks at a mount with the functions of the driver that made it, in constructs/storage/host/.
# shellcheck disable=SC2034

readonly SHARE_SECONDS=20

# What those functions expect of the applier.
setting() {
  case $1 in
    proof) echo write ;;
    options) echo "${MOUNT_OPTIONS-}" ;;
  esac
}

fail() {
  echo "$1"
  exit 1
}

# mount_state MOUNT_POINT: `TYPE SOURCE OPTIONS`, and whether there is an automount.
mount_state() {
  MOUNT_POINT=$1
  read_mount_table
  printf '%s\t%s\n' "$TOP_MOUNT" "${TRAP_OPTIONS:+automount}"
}

smb_statistics() {
  grep -E 'reconnects|^[0-9]+\) ' /proc/fs/cifs/Stats 2>/dev/null || true
}

# login_resumes_at GUARD_FOLDER: prints nothing unless logins are paused.
login_resumes_at() {
  cat -- "$1/resumes-at" 2>/dev/null || true
}

spring_automount() {
  bounded "$SHARE_SECONDS" env --chdir "$1" true || true
}

files_beneath() {
  bounded "$SHARE_SECONDS" find "$1" -xdev -mindepth 1 -printf . || true
  [[ $OUTPUT =~ ^\.* ]] && echo "${#BASH_REMATCH[0]}"
}

# These variables name the probe file, which must differ from that of a concurrent doctor or deploy.
use_account() {
  LOCAL_USER=$1 HOST_NAME=doctor CLUSTER_ADDRESS=$HOSTNAME-$$
}

# exercise_share USER FOLDER: does what nginx does to store a response, and prints each step.
exercise_share() {
  local status=0
  use_account "$1"
  exercise_command "$2"
  bounded "$SHARE_SECONDS" "${EXERCISE[@]}" || status=$?
  echo "$OUTPUT"
  return "$status"
}

# try_login TYPE SOURCE OPTIONS: mounts anew, out of sight. The live mount keeps its session after a password changes.
try_login() {
  local status=0 number complaints MOUNT_OPTIONS=$3
  set -- "$1" "$2" "$(for_this_kernel "$3")"
  mark_kernel_log
  bounded "$((SHARE_SECONDS + 5))" unshare --mount bash -c "$(script_of mount_and_run)" - "$@" "$SHARE_SECONDS" true ||
    status=$?
  ((status)) || return 0
  CLUSTER_ADDRESS=$HOSTNAME number=$(mount_error_number "$status") complaints=$(kernel_complaints)
  explain_mount_error "$number" "$complaints"
  printf '%s\t%s\t%s\n%s' "$number" "$CAUSE" "${REMEDY//$'\n'/ }" "$complaints"
  return 1
}
