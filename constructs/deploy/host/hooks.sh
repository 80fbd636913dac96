# Runs a driver's hooks, and answers their questions about the part. docs/architecture.md is the reference.

RESTORING=false
declare -A SWAPPED_FILES=()

# run_hook MANIFEST PART HOOK
run_hook() {
  may_define "$@" || return 0
  (
    stop_at_errors
    # A process that is stuck on a dead share must not keep the host locked.
    exec 9>&-
    load_driver "$1" "$2"
    if declare -F "$3" >/dev/null; then "$3"; fi
  )
}

# scripts_of MANIFEST PART: sets LINES_FOUND, in the order of loading.
scripts_of() {
  split_lines "${SPECS[$1|$2|library]-}${SPECS[$1|$2|driver]}"
}

# may_define MANIFEST PART HOOK: saves a fork, and the loading of a driver that lacks the hook. Hooks are written `NAME()`.
may_define() {
  local script LINES_FOUND
  scripts_of "$1" "$2"
  for script in "${LINES_FOUND[@]}"; do
    if [[ ${ENTRIES[$1|script/$script]} == *"$3()"* ]]; then return 0; fi
  done
  return 1
}

load_driver() {
  local script
  MANIFEST=$1 PART=$2
  # shellcheck disable=SC2034
  PART_STATE=$SCOPE_STATE/parts/$PART CLUSTER_ADDRESS=${ENTRIES[$MANIFEST|cluster-address]}
  scripts_of "$MANIFEST" "$PART"
  for script in "${LINES_FOUND[@]}"; do
    # shellcheck source=/dev/null
    source /dev/stdin <<<"${ENTRIES[$MANIFEST|script/$script]}"
  done
}

setting() {
  printf '%s' "${SPECS[$MANIFEST|$PART|setting $1]-}"
}

previous_setting() {
  local manifest previous=none
  for manifest in "${HISTORY[@]}"; do
    if has_part "$manifest" "$PART"; then previous=$manifest; fi
  done
  if $RESTORING; then previous=wanted; fi
  printf '%s' "${SPECS[$previous|$PART|setting $1]-}"
}

secret() {
  local id=${SPECS[$MANIFEST|$PART|secret $1]}
  printf '%s' "${SECRETS[${id%$'\n'}]}"
}

artifact() {
  printf '%s/%s' "$ARTIFACTS" "${SPECS[$MANIFEST|$PART|artifact $1]}"
}

run_fact() {
  printf '%s' "${RUN_FACTS[$1]-}"
}

brings_artifact() {
  [[ " ${!RUN_FACTS[*]}" == *" bytes/$1"* ]]
}

staged() {
  local copy=$SCRATCH/staged${1//\//%}
  (umask 077 && print_file "$MANIFEST" "$1" >"$copy")
  printf '%s\n' "$copy"
}

file_changed() {
  [[ ${SWAPPED_FILES[$1]-} ]] || last_deploy_was_cut_short
}

is_wanted() {
  has_entry "$GOAL" "$1"
}

is_new() {
  local manifest
  for manifest in "${HISTORY[@]}"; do
    if has_part "$manifest" "$PART"; then return 1; fi
  done
}

others_use_driver() {
  local manifest part
  for manifest in "${NEIGHBOURS[@]}" "$GOAL"; do
    parts_of "$manifest"
    for part in "${LINES_FOUND[@]}"; do
      [[ $manifest == "$GOAL" && $part == "$PART" ]] && continue
      if [[ ${SPECS[$manifest|$part|driver]} == "${SPECS[$MANIFEST|$PART|driver]}" ]]; then return 0; fi
    done
  done
  return 1
}
