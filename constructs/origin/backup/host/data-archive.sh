# Packs an origin's data into a tar stream, and unpacks one. It is sourced after astro-releases.sh.
# Only the site's account touches the site's files, so a link among them leads nowhere that the site could not go.

# The first and the last member of an archive. tar alone would take one that is cut between two members for whole.
LABEL_FILE=.astro-cluster-backup
END_FILE=$LABEL_FILE-end
# Names the series of snapshots that this data continues: see run-backup.sh. It lies in the data, to move with it.
SERIES_FILE=$LABEL_FILE-series
# In place of a series: this data may follow any snapshot.
# shellcheck disable=SC2034
CHOSEN=chosen

fail() {
  printf '%s\n' "$@" >&2
  exit 1
}

# use_data NAME ACCOUNT: waits until no other backup or restore has it.
use_data() {
  use_origin "$1"
  NAME=$1 ACCOUNT=$2 DATA=/var/lib/$ORIGIN WORK=/var/lib/$ORIGIN.work SCRATCH=/run/astro-cluster-backups/$1
  [[ -d $DATA && -d $FOLDER/current ]] || fail "$ORIGIN is not on this host. Deploy it first."
  (umask 077 && mkdir -p "$SCRATCH")
  exec 8<"$SCRATCH"
  if ! flock --nonblock 8; then
    echo "Waiting for another backup or restore. To end a scheduled one: systemctl stop astro-backup-$NAME.service" >&2
    flock 8
  fi
  trap clean_up EXIT
  clean_up
  install -d -m 0700 -o "$ACCOUNT" -g "$ACCOUNT" "$WORK"
  cd /
}

clean_up() {
  rm -rf --one-file-system "$WORK" "${SCRATCH:?}"/*
}

# as_site FUNCTION ARGUMENT...
as_site() {
  local program
  program=$(
    declare -p LABEL_FILE END_FILE SERIES_FILE NAME DATA WORK
    declare -f fail pack copy_databases is_database copy_database list_files despite_changes unpack read_series write_series
  )
  setpriv --reuid "$ACCOUNT" --regid "$ACCOUNT" --clear-groups --no-new-privs --reset-env \
    bash --norc -euo pipefail -c "export LC_ALL=C; umask 077; $program"$'\n"$@"' "$ORIGIN" "$@" 8<&- 9<&-
}

# Only the databases are copied to the disk first.
pack() {
  local -A copied=()
  cd "$DATA" || exit
  mkdir "$WORK/copies"
  : >"$WORK/databases"
  printf 'format 1\norigin %s\ntaken %s\n' "$NAME" "$(date --utc +%FT%TZ)" >"$WORK/$LABEL_FILE"
  : >"$WORK/$END_FILE"
  copy_databases
  # List the files after copying the databases, so that the archive has every upload that a database names.
  list_files >"$WORK/all"
  local path
  while IFS= read -r -d '' path; do
    [[ ${copied[$path]-} || ($path =~ ^(.*)-(wal|shm|journal)$ && ${copied[${BASH_REMATCH[1]}]-}) ]] || printf '%s\0' "$path"
  done <"$WORK/all" >"$WORK/files"
  despite_changes tar --create --sparse --null --no-recursion --no-unquote -C "$WORK" "./$LABEL_FILE" \
    -C "$DATA" -T "$WORK/files" -C "$WORK/copies" -T "$WORK/databases" -C "$WORK" "./$END_FILE"
}

# list_files [TEST...]: in the same order every time, so that restic finds what it has already.
list_files() {
  despite_changes find . \( -path ./invalidations -o -path "./$LABEL_FILE*" \) -prune -o -type f,d,l "$@" -print0 | sort -z
}

# Runs find or tar on files that are in use. Files may change or vanish, and any other error fails the backup.
despite_changes() {
  local said status=0 vanished='No such file or directory$|File removed before we read it$|Exiting with failure status'
  { said=$("$@" 2>&1 >&3) || status=$?; } 3>&1
  ((status)) || return 0
  grep -Ev "$vanished" <<<"$said" >&2 || true
  if ((status > 2)) || grep -qEv "$vanished|file changed as we read it$|File shrank by" <<<"$said"; then
    fail "The files in $DATA could not all be read as the site's account, or not be sent."
  fi
}

copy_databases() {
  local path
  list_files -type f -size +511c >"$WORK/all"
  while IFS= read -r -d '' path; do
    if is_database "$path"; then copy_database "$path"; fi
  done <"$WORK/all"
}

is_database() {
  local header
  IFS= read -r -d '' -n 16 header 2>/dev/null <"$1" && [[ $header == 'SQLite format 3' ]]
}

copy_database() {
  local copy=$WORK/copies/$1 said
  command -v sqlite3 >/dev/null || fail "$DATA/${1#./} is a database, and this host has no sqlite3. A deploy installs it."
  # Outside a transaction, .backup starts again at each write, and so may never end.
  if said=$(sqlite3 -init /dev/null -bail "$1" '.timeout 60000' BEGIN 'PRAGMA schema_version' ".backup $WORK/draft" 2>&1 </dev/null); then
    mkdir -p "${copy%/*}"
    mv -T "$WORK/draft" "$copy"
    chmod --reference "$1" "$copy"
    copied[$1]=yes
    printf '%s\0' "$1" >>"$WORK/databases"
  elif [[ $said == *'file is not a database'* || $said == *malformed* ]]; then
    # A visitor may have uploaded the damaged file, and must not be able to stop the backups.
    printf '%q is a damaged database, and is copied as it is.\n' "$1" >&2
    rm -f "$WORK/draft"
  else
    fail "The database $DATA/${1#./} could not be copied." "$said"
  fi
}

unpack() {
  cd "$WORK" || exit
  tar --extract --preserve-permissions --delay-directory-restore || exit
  [[ -f $LABEL_FILE && -f $END_FILE ]] || fail 'Its end is missing.'
  # Without the invalidation log the site starts a new one, so the web nodes drop every page made from the old data.
  rm -rf invalidations "$LABEL_FILE"*
}

read_series() {
  [[ ! -f $DATA/$SERIES_FILE ]] || head -c 36 "$DATA/$SERIES_FILE"
}

# write_series FOLDER SERIES
write_series() {
  echo "$2" >"$1/$SERIES_FILE.new"
  sync --data "$1/$SERIES_FILE.new"
  mv -T "$1/$SERIES_FILE.new" "$1/$SERIES_FILE"
}
