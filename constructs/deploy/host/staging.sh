# Runs the `check` hooks in a private mount namespace, where /etc looks as it will after the swap.

# check_staged PART...
check_staged() {
  local part path
  (($#)) || return 0
  for part in "$@"; do
    spec_values wanted "$part" path
    for path in "${LINES_FOUND[@]}"; do
      if [[ $path =~ ^/etc/[^/]+/ ]]; then make_folder "${BASH_REMATCH[0]%/}"; fi
    done
  done
  {
    print_program
    printf '%q ' check_in_namespace "$@"
  } >"$SCRATCH/check"
  unshare --mount --propagation slave bash "$SCRATCH/check" 9>&-
}

# This shell's functions and state, for another process to go on with.
print_program() {
  printf '%s\n' "$APPLIER" stop_at_errors
  declare -p ENTRIES KEYS SPECS SECRETS RUN_FACTS INHERITED_CLAIMS HISTORY NEIGHBOURS DISPLACED CURRENT GOAL \
    SCOPE SCOPE_STATE HOST_NAME SCRATCH STARTED_AT SYSTEM
}

check_in_namespace() {
  local part path
  local -A leaving=() wanted=()
  for part in "${DISPLACED[@]}" "$@"; do
    find_obsolete_files "$part"
    for path in "${OBSOLETE[@]}"; do
      if [[ $path == /etc/*/* && -e $path ]]; then leaving[$path]=yes; fi
    done
    spec_values wanted "$part" path
    for path in "${LINES_FOUND[@]}"; do
      if [[ $path == /etc/*/* ]]; then wanted[$path]=yes; fi
    done
  done
  shadow_folders_of "${!leaving[@]}" "${!wanted[@]}"
  if ((${#leaving[@]})); then rm -- "${!leaving[@]}"; fi
  for path in "${!wanted[@]}"; do show_staged_file "$path"; done
  for part in "$@"; do run_hook wanted "$part" check; done
}

show_staged_file() {
  if content_matches wanted "$1"; then return; fi
  [[ -d ${1%/*} ]] || mkdir -p -- "${1%/*}"
  write_draft wanted "$1"
  mv -fT -- "$DRAFT" "$1"
}

# Covers each /etc/NAME with a copy of itself. The copies have their own filesystem, or they would inherit noexec from /run.
shadow_folders_of() {
  local path folder copies=$SCRATCH/etc
  local -A folders=()
  (($#)) || return 0
  for path in "$@"; do
    folder=${path#/etc/}
    folders[/etc/${folder%%/*}]=yes
  done
  { mkdir "$copies" && mount -n -t tmpfs -o mode=0700 staged "$copies" && cp -aH -- "${!folders[@]}" "$copies"; } ||
    fail_to_stage "${!folders[*]}"
  for folder in "${!folders[@]}"; do mount -n --bind "$copies/${folder#/etc/}" "$folder" || fail_to_stage "$folder"; done
}

fail_to_stage() {
  fail "cannot stage $1 in a private mount namespace." 'Free some memory, or let this host make mounts.'
}
