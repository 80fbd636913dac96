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
    # Kill restic before closing the stream, or it would store the partial archive as a whole one.
    kill -KILL "$uploader" 2>/dev/null || true
    wait "$uploader" 2>/dev/null || true
    exit 1
  fi
  exec {stream}>&-
  wait "$uploader"
}

forget_old_snapshots() {
  become_restic 0 forget --quiet --prune --host "$NAME" --tag "$SNAPSHOT_TAG" --group-by host "${KEEP[@]}"
}

# Retries the command while another origin has locked the repository, since restic before 0.16 cannot wait for a lock.
# The deadline allows for the lock of a dead host, which goes stale after 30 minutes.
in_turn() {
  local said status pause deadline=$((SECONDS + 35 * 60))
  for ((pause = 2; ; pause = pause < 60 ? 2 * pause : pause)); do
    # This takes away only stale locks.
    ask_restic unlock --quiet || return
    status=0
    said=$("$@" 2>&1) || status=$?
    if ((status == 0 || SECONDS > deadline)) || [[ $said != *'repository is already locked'* ]]; then break; fi
    ((pause > 2)) || echo 'Waiting for another user of the repository.'
    sleep $((pause + RANDOM % pause))
  done
  [[ -z $said ]] || echo "$said"
  return "$status"
}

back_up() {
  find_series "$1"
  in_turn upload || exit 1
  as_site write_series "$DATA" "$SERIES"
  LAST_GOOD=$EPOCHSECONDS OVERDUE_AT=$((EPOCHSECONDS + 2 * INTERVAL_SECONDS)) OUTCOME=good
  write_status
  ((${#KEEP[@]} == 0)) || in_turn forget_old_snapshots || {
    echo 'The backup was taken, but old snapshots could not be deleted.'
    exit "$UNPRUNED"
  }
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
