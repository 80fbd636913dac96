# An origin's restic repository, and the record of its backups there. It needs $NAME, and $SCRATCH in memory.

# Each snapshot has this tag, and one file.
# shellcheck disable=SC2034
SNAPSHOT_TAG=astro-cluster SNAPSHOT_FILE=/data.tar

backup_folder() { echo "/etc/astro-cluster/backups/$NAME"; }

# become_restic SECONDS ARGUMENT...: for a subshell, whose environment alone gets the secrets. 0 seconds is no limit.
become_restic() {
  local folder file
  folder=$(backup_folder)
  for file in "$folder"/environment/*; do
    if [[ -e $file ]]; then export "${file##*/}=$(<"$file")"; fi
  done
  if [[ -e $folder/ssh/key ]]; then
    export PATH=$folder/ssh:$PATH BACKUP_SSH_KEY=$SCRATCH/backup-key
    # OpenSSH reads no key that lacks its last line ending, or has those of Windows.
    (umask 077 && awk '{ gsub(/^[ \t]+|[ \t\r]+$/, "") } NF' "$folder/ssh/key" >"$BACKUP_SSH_KEY")
  fi
  export RESTIC_REPOSITORY_FILE=$folder/repository RESTIC_PASSWORD_FILE=$folder/password
  export RESTIC_CACHE_DIR=/var/cache/astro-backup-$NAME
  if (($1)); then exec timeout --foreground --kill-after 10 "$1" restic "${@:2}" 8<&- 9<&-; fi
  exec restic "${@:2}" 8<&- 9<&-
}

# ask_restic ARGUMENT...: for what takes moments. From 0.17 on, restic would try a dead server for a quarter of an hour.
ask_restic() {
  local status=0
  (become_restic 120 "$@") || status=$?
  ((status != 124)) || echo 'The repository gave no answer within two minutes.' >&2
  return "$status"
}

list_snapshots() {
  ask_restic snapshots --no-lock --json --tag "$SNAPSHOT_TAG" "$@"
}

print_snapshot() {
  (become_restic 0 dump --no-lock "$1" "$SNAPSHOT_FILE")
}

# The web nodes read this file as ORIGIN_PATHS.backup, and doctor reads it too.
status_file() { echo "/opt/astro-cluster/origins/$NAME/backup"; }

# Sets LAST_GOOD and OVERDUE_AT, in seconds since 1970, and OUTCOME: none, good, failed, unpruned or waiting.
read_status() {
  read -r LAST_GOOD OVERDUE_AT OUTCOME 2>/dev/null <"$(status_file)" || LAST_GOOD=0 OVERDUE_AT=0 OUTCOME=none
}

write_status() {
  local draft
  draft=$(status_file).$BASHPID
  (umask 022 && echo "$LAST_GOOD $OVERDUE_AT $OUTCOME" >"$draft")
  mv -T "$draft" "$(status_file)"
}
