# Data that deploys have left on a host. It is sourced after the applier's places.sh and data.sh.

# Prints `FOLDER FATE BYTES CHANGED` for each, with tabs between.
list_kept_data() {
  local note folder
  shopt -s nullglob
  for note in "$STATE_ROOT"/data/*; do
    folder=$(sed -n 's/^folder //p' "$note")
    if [[ -d $folder ]] && ! is_in_use "$folder"; then describe_kept "$folder" "$(fate_of "$folder")"; fi
  done
  for folder in /var/lib/astro-*.before-????????T??????Z; do describe_kept "$folder" replaced; done
}

describe_kept() {
  printf '%s\t%s\t%s\t%s\n' "$1" "$2" "$(du --summarize --bytes -- "$1/" | cut -f 1)" \
    "$(find "$1/" -type f -printf '%Ts\n' | sort -n | tail -n 1)"
}

# Whether a site on this host still claims the folder, as during an unfinished deploy or move.
is_in_use() {
  grep -qsxF "data $1" "$STATE_ROOT"/scopes/*/{current,attempt.*,retired.*}
}

delete_kept_data() {
  install -d -m 0700 "$RUNS"
  exec 9<"$RUNS"
  flock --nonblock 9 || refuse 'A deploy is changing this host. Try again when it has ended.'
  list_kept_data | cut -f 1 | grep -qxF -- "$1" || refuse "$1 is in use again, or gone."
  # The folder itself may be a disk's mount point.
  find "$1/" -xdev -mindepth 1 -delete 2>&1 || exit
  rmdir -- "$1" 2>/dev/null
  clear_fate "$1"
  rmdir "$STATE_ROOT/data" "$STATE_ROOT" 2>/dev/null
  return 0
}

refuse() {
  echo "$1"
  exit 1
}
