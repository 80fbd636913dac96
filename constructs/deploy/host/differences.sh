# Finds how the host differs from the wanted manifest. Changes nothing.

readonly DRIFTED=2

differs() {
  printf '%s\n' "$*" >>"$SCRATCH/differences"
}

# A difference that somebody has asked for. `drift` reports it, and no deploy or repair undoes it.
intended() {
  # shellcheck disable=SC2153
  printf '%s\t%s\n' "$PART" "$*" >>"$SCRATCH/intended"
}

# Whether the host's last good manifest has this very part.
part_is_current() {
  local path
  [[ ${ENTRIES[wanted|part/$1]} == "${ENTRIES[$CURRENT|part/$1]-}" ]] || return 1
  spec_values wanted "$1" path
  for path in "${LINES_FOUND[@]}"; do
    [[ ${ENTRIES[wanted|$path]} == "${ENTRIES[$CURRENT|$path]}" ]] || return 1
  done
}

# Leaves a line for each difference in $SCRATCH/differences. The lines of a diff follow theirs, indented.
find_differences() {
  local part=$1 path name
  : >"$SCRATCH/differences"
  if ! has_part "$CURRENT" "$part"; then
    differs 'it is not on the host'
    return
  fi
  part_is_current "$part" || differs 'the host has another version of it'
  find_outdated_files wanted "$part"
  for path in "${OUTDATED[@]}"; do describe_file_difference "$path"; done
  find_missing_software "$part"
  for name in "${MISSING_SOFTWARE[@]}"; do differs "$name is not installed"; done
  attempt run_hook wanted "$part" inspect
  ((STATUS == 0)) || differs 'it could not be inspected'
}

describe_file_difference() {
  local path=$1
  if [[ ! -e $path ]]; then
    differs "$path is missing"
    return
  fi
  if ! content_matches wanted "$path"; then
    differs "$path has other content"
    if [[ $SECRET_ID == - && -f $path ]]; then
      { print_file wanted "$path" | diff -U1 - "$path" || true; } | sed '1,2d; s/^/  /' >>"$SCRATCH/differences"
    fi
  fi
  file_attributes wanted "$path"
  [[ ${LIVE_ATTRIBUTES[$path]} == "$MODE $OWNER" ]] || differs "$path is ${LIVE_ATTRIBUTES[$path]}, not $MODE $OWNER"
}

report_drift() {
  local part found=false
  # These two causes explain every other difference.
  if ((${#HISTORY[@]} == 0)); then report_cause 'nothing of it is on the host, which has been wiped or rebuilt'; fi
  if last_deploy_was_cut_short; then report_cause 'the last deploy was cut short, and is unfinished'; fi
  find_parts_to_deploy
  for part in "${PARTS[@]}"; do
    find_differences "$part"
    [[ -s $SCRATCH/differences ]] || continue
    sed "s/^/differs\t$part\t/" "$SCRATCH/differences"
    found=true
  done
  if [[ -e $SCRATCH/intended ]]; then sed 's/^/intended\t/' "$SCRATCH/intended"; fi
  if $found; then exit "$DRIFTED"; fi
}

report_cause() {
  printf 'differs\t%s\t%s\n' "$SCOPE" "$1"
  exit "$DRIFTED"
}
