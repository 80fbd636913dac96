#!/bin/bash
# run-backup.sh if-due | now | start-over: adds a snapshot of an origin's data to its repository.
#
# A site that lost its host starts empty on the next. So data has a series, which is also a tag of its snapshots, and it
# is backed up only if the origin's latest snapshot is of that series, or if somebody has chosen it, as by a restore.
# shellcheck disable=SC2154
set -euo pipefail
export LC_ALL=C

here=${0%/*}
# shellcheck source=/dev/null
source "$here/backup.env"
# shellcheck source=../../host/astro-releases.sh
source "$here/astro-releases.sh"
# shellcheck source=data-archive.sh
source "$here/data-archive.sh"
# shellcheck source=backup-repository.sh
source "$here/backup-repository.sh"

readonly WAITING=75 UNPRUNED=76

is_due() {
  read_status
  [[ $OUTCOME == waiting || $OUTCOME == failed ]] || ((EPOCHSECONDS >= LAST_GOOD + INTERVAL_SECONDS || EPOCHSECONDS < LAST_GOOD))
}

# Sets SERIES.
find_series() {
  local latest
  SERIES=$(as_site read_series)
  # The origin's name stands for the host, so that its snapshots are found from any machine.
  latest=$(list_snapshots --host "$NAME" --latest 1 2>"$SCRATCH/listing.log") || fail "$(<"$SCRATCH/listing.log")"
  if [[ $latest != *'"id"'* ]]; then
    # restic only warns of a snapshot that it cannot read.
    [[ ! -s $SCRATCH/listing.log ]] || fail "$(<"$SCRATCH/listing.log")"
    as_site write_series "$DATA" "$CHOSEN"
    SERIES=$CHOSEN
  fi
  if [[ $SERIES == "$CHOSEN" || $1 == start-over ]]; then
    SERIES=$(</proc/sys/kernel/random/uuid)
  elif [[ ! $SERIES =~ ^[0-9a-f-]{36}$ || $latest != *"\"series-$SERIES\""* ]]; then
    echo "The latest snapshot of $NAME is of other data than this host has, so no backup was taken." \
      'Restore it, or make this data the latest with: astro-cluster backup --start-over' >&2
    exit "$WAITING"
  fi
}

upload() {
  local stream uploader
  exec {stream}> >(become_restic 0 backup --quiet --host "$NAME" --tag "$SNAPSHOT_TAG" --tag "series-$SERIES" \
    --stdin --stdin-filename "$SNAPSHOT_FILE" >&2)
  uploader=$!
  if ! as_site pack >&"$stream"; then
    # Before the stream ends, which restic would take for the end of a whole archive.
    kill -KILL "$uploader" 2>/dev/null || true
    wait "$uploader" 2>/dev/null || true
    exit 1
  fi
  exec {stream}>&-
  wait "$uploader"
}

forget_old_snapshots() {
  local said
  ((${#KEEP[@]})) || return 0
  # Another origin may be using the repository. The next run makes up for it.
  said=$(become_restic 0 forget --quiet --prune --host "$NAME" --tag "$SNAPSHOT_TAG" --group-by host "${KEEP[@]}" 2>&1) ||
    [[ $said == *'already locked'* ]] || {
    printf '%s\n' "$said" 'The backup was taken, but old snapshots could not be deleted.' >&2
    exit "$UNPRUNED"
  }
}

back_up() {
  find_series "$1"
  # This takes only the locks of processes that have died.
  ask_restic unlock --quiet >&2
  upload
  as_site write_series "$DATA" "$SERIES"
  LAST_GOOD=$EPOCHSECONDS OVERDUE_AT=$((EPOCHSECONDS + 2 * INTERVAL_SECONDS)) OUTCOME=good
  write_status
  forget_old_snapshots
}

record_outcome() {
  local status=$?
  read_status
  case $FINISHED/$status in
    true/0) OUTCOME=good ;;
    */"$WAITING") OUTCOME=waiting ;;
    */"$UNPRUNED") OUTCOME=unpruned ;;
    *) OUTCOME=failed ;;
  esac
  write_status
  clean_up
}

[[ $1 != if-due ]] || is_due || exit 0
use_data "$NAME" "$ACCOUNT"
FINISHED=false
trap record_outcome EXIT
(umask 077 && : >"$(status_file).log")
back_up "$1" 2>&1 | tee -p "$(status_file).log" >&2
FINISHED=true
