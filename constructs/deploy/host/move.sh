# Both ends of moving a data folder to another host. workstation/move.sh calls the steps, and carries the archives.

# move_step STEP PART FOLDER
move_step() {
  local part=$2 folder=$3 index=$RUNS-move-$2 origin=${ARTIFACTS%/*}/origins/${2#astro-} manifest writers=()
  for manifest in "${HISTORY[@]}"; do
    spec_values "$manifest" "$part" writer
    if [[ -d $SCOPE_STATE/parts/$part && ${LINES_FOUND[*]} ]]; then writers=("${LINES_FOUND[@]}"); fi
  done
  case $1 in
    send-all)
      rm -f "$index"
      # Flush first: a write through mmap updates the file's time only if the page was clean, and `send-rest` finds
      # changed files by their times.
      if [[ -d $folder ]]; then sync --file-system "$folder"; fi
      # tar exits with 1 for files that changed meanwhile, which the next step sends.
      send_folder || (($? == 1))
      ;;
    send-rest)
      # A static site has written nothing, and may go on serving.
      if has_files "$folder"; then
        set_fate "$folder" leaving
        stop_writers
      fi
      send_folder
      rm -f "$index"
      ;;
    receive-all)
      stop_writers
      make_room
      receive_folder
      ;;
    receive-rest)
      receive_folder
      sync --file-system "$folder"
      ;;
    describe) describe_folder ;;
    # A published release is in no Terraform plan, so the move must carry it: see origin/host/astro-releases.sh.
    describe-published) cat "$origin/archives/current" 2>/dev/null || true ;;
    send-published)
      { printf '%s\n' app-build archives/current && sed -n 's|^artifact \(.*\)|archives/\1.tar.gz|p' "$origin/archives/current"; } |
        tar -c --ignore-failed-read --warning=none -C "$origin" --files-from -
      ;;
    receive-published)
      mkdir -p "$origin"
      tar -x --no-same-owner --warning=no-timestamp -C "$origin"
      ;;
    accept) set_fate "$folder" arrived ;;
    hand-over) if has_files "$folder"; then set_fate "$folder" moved; fi ;;
    # This step holds the host's lock, so no applier can be installing the site meanwhile.
    assert-absent) ((${#writers[@]} == 0)) || exit "$EXPLAINED" ;;
    discard)
      # Delete only a copy that this move made. It may have failed before it began one.
      [[ $(fate_of "$folder") == arriv* ]] || return 0
      rm -rf --one-file-system -- "$folder" 2>/dev/null || true
      clear_fate "$folder"
      if ((${#writers[@]} == 0)); then
        rm -rf -- "$origin"
        rmdir "${origin%/*}" "${ARTIFACTS%/*}" 2>/dev/null || true
      fi
      ((${#HISTORY[@]})) || forget_scope
      ;;
    resume)
      if ((${#writers[@]})); then
        clear_fate "$folder"
        start_unit "${writers[0]}"
      elif has_files "$folder"; then
        set_fate "$folder" kept
      fi
      ;;
  esac
}

stop_writers() {
  local unit
  for unit in "${writers[@]}"; do stop_unit "$unit"; done
}

send_folder() {
  if [[ -d $folder ]]; then
    (umask 077 && tar -cz --sparse --listed-incremental="$index" --warning=none -C "$folder" .)
  else
    tar -cz --files-from /dev/null
  fi
}

# The files become root's, and systemd hands them to the service's account when that starts.
receive_folder() {
  tar -xz --incremental --no-same-owner --no-same-permissions --warning=no-timestamp -C "$folder" ||
    fail "the data did not arrive whole in $folder." 'See that the old host answers and that this disk has room, and deploy again.'
  chmod 0700 -- "$folder"
}

# The folder itself stays, since it may be a disk's mount point.
make_room() {
  local aside
  if has_files "$folder" && [[ $(fate_of "$folder") != arriving ]]; then
    TZ=UTC printf -v aside '%s.before-%(%Y%m%dT%H%M%SZ)T' "$folder" -1
    install -d -m 0700 "$aside"
    find "$folder/" -mindepth 1 -maxdepth 1 -exec mv -t "$aside" -- {} +
    note "what was in $folder is kept in $aside"
  fi
  set_fate "$folder" arriving
  install -d -m 0700 -o root -g root "$folder"
  find "$folder/" -xdev -mindepth 1 -delete
}

describe_folder() {
  if [[ -d $folder ]]; then find "$folder/" -type f -printf '%P %s\0' -o -type l -printf '%P %l\0'; fi | sort -z | sha256sum
}
