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
  declare -p ENTRIES KEYS SPECS SECRETS INHERITED_CLAIMS HISTORY NEIGHBOURS DISPLACED CURRENT GOAL \
    SCOPE SCOPE_STATE HOST_NAME SCRATCH STARTED_AT SYSTEM
}

check_in_namespace() {
  local part path
  declare -gA SHADOWED=()
  for part in "${DISPLACED[@]}" "$@"; do
    find_obsolete_files "$part"
    for path in "${OBSOLETE[@]}"; do
      if [[ $path == /etc/*/* && -e $path ]]; then shadow_folder_of "$path" && rm -- "$path"; fi
    done
    spec_values wanted "$part" path
    for path in "${LINES_FOUND[@]}"; do
      if [[ $path == /etc/*/* ]]; then show_staged_file "$path"; fi
    done
  done
  for part in "$@"; do run_hook wanted "$part" check; done
}

show_staged_file() {
  shadow_folder_of "$1"
  if content_matches wanted "$1"; then return; fi
  [[ -d ${1%/*} ]] || mkdir -p -- "${1%/*}"
  write_draft wanted "$1"
  mv -fT -- "$DRAFT" "$1"
}

# Covers /etc/NAME with a copy of itself. The copy has its own filesystem, or it would inherit noexec from /run.
shadow_folder_of() {
  local name=${1#/etc/} copy
  name=${name%%/*} copy=$SCRATCH/etc-$name
  if [[ ${SHADOWED[$name]-} ]]; then return; fi
  { mkdir "$copy" && mount -n -t tmpfs -o mode=0700 staged "$copy" &&
    cp -aT -- "/etc/$name/" "$copy" && mount -n --bind "$copy" "/etc/$name"; } ||
    fail "cannot stage /etc/$name in a private mount namespace." 'Free some memory, or let this host make mounts.'
  SHADOWED[$name]=yes
}
