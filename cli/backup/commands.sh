# What `backup` and `restore` call on an origin's host, each with the origin's NAME and ACCOUNT first.
set -euo pipefail

print_archive() {
  use_data "$1" "$2"
  as_site pack | nice gzip --fast
}

back_up_to_repository() {
  NAME=$1
  nice bash "$(backup_folder)/run-backup.sh" "$3"
}

# Takes no lock, so that it need not wait for a backup.
print_snapshots() {
  NAME=$1 SCRATCH=$(mktemp -d -p /run)
  trap 'rm -rf "$SCRATCH"' EXIT
  [[ -d $(backup_folder) ]] || fail "This host has no backup settings for $NAME. Deploy first."
  list_snapshots
}

restore_archive() {
  use_data "$1" "$2"
  restore gzip --decompress
}

restore_snapshot() {
  use_data "$1" "$2"
  restore print_snapshot "$3"
}
