# The applier's entry point. The workstation sends the scripts of this folder as one text, in APPLIER, and calls `main`.

readonly LOCK_WAIT_SECONDS=900

# main ACTION SCOPE HOST_NAME [ARGUMENT...]
# shellcheck disable=SC2034
main() {
  local action=$1
  SCOPE=$2 HOST_NAME=$3 GOAL=wanted
  SCOPE_STATE=$STATE_ROOT/scopes/$SCOPE
  STARTED_AT=$EPOCHSECONDS RUN_ID=${EPOCHREALTIME//[!0-9]/}
  export LC_ALL=C
  cd / || exit
  stop_at_errors
  detect_system
  if [[ $action =~ ^(apply|learn|remove|settle)$ ]]; then outlive_the_connection; fi
  if [[ $action =~ ^(check|survey)$ ]]; then use_scratch_folder "$RUNS-check-$$"; else join_runs; fi

  if [[ $action =~ ^(apply|stage|check|drift|learn)$ ]]; then read_request; fi
  if [[ ! $action =~ ^(check|survey)$ ]]; then lock_host; fi
  if [[ $action =~ ^(apply|stage|learn|move|remove|settle)$ ]]; then require_ownership; fi
  if [[ ! $action =~ ^(claim|learn|survey)$ ]]; then
    load_history
    load_neighbours
    borrow_missing_programs
  fi
  case $action in
    apply) apply_manifest ;;
    check) check_host ;;
    claim) claim_host "${@:4}" ;;
    drift) report_drift ;;
    learn) learn_keys ;;
    move) move_step "${@:4}" ;;
    receive) receive_artifact "$4" ;;
    recover) recover_files ;;
    remove) remove_scope ;;
    settle) finish_removals ;;
    stage) stage_manifest ;;
    survey) survey_host "${@:4}" ;;
  esac
}

# A change that has begun is finished or undone even if nobody listens. `journalctl -t astro-cluster` tells which.
outlive_the_connection() {
  trap '' HUP
  exec > >(tee -p >(systemd-cat -t astro-cluster)) 2>&1
}

join_runs() {
  local old
  for old in "$RUNS"/*; do
    if [[ -e $old && ! -e /proc/${old##*/} ]]; then rm -rf --one-file-system "$old"; fi
  done
  [[ -d $RUNS ]] || install -d -m 0700 "$RUNS"
  use_scratch_folder "$RUNS/$$"
}

use_scratch_folder() {
  SCRATCH=$1
  trap 'rm -rf --one-file-system "$SCRATCH"' EXIT
  install -d -m 0700 "$SCRATCH"
}

read_request() {
  # bash reads a pipe one byte at a time.
  cat >"$SCRATCH/request"
  exec </dev/null
  load_manifest wanted "$SCRATCH/request"
  rm "$SCRATCH/request"
}

lock_host() {
  exec 9<"$RUNS"
  if flock -n 9; then return; fi
  # Standard output may be an archive.
  note 'waiting for another deploy to finish' >&2
  flock -w "$LOCK_WAIT_SECONDS" 9 ||
    fail "another deploy has been running for over $LOCK_WAIT_SECONDS seconds." 'See: journalctl -t astro-cluster'
}
