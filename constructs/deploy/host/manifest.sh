# Manifests: what a deploy asked for, as NUL-separated keys and values. docs/architecture.md has the format.
# Each is loaded under a name: `wanted` for the request, and its path for one that the host has stored.

readonly MANIFEST_FORMAT=2

declare -A ENTRIES=() # MANIFEST|KEY
declare -A KEYS=()    # MANIFEST: its keys, a line each
declare -A SPECS=()   # MANIFEST|PART|KIND: the values, a line each
declare -A SECRETS=() # By id. Never part of a manifest.
declare -A RUN_FACTS=() # What the workstation says of this run alone. Never part of a manifest.

# load_manifest NAME FILE
load_manifest() {
  local manifest=$1 pairs index key
  mapfile -d '' pairs <"$2"
  for ((index = 0; index + 1 < ${#pairs[@]}; index += 2)); do
    key=${pairs[index]}
    if [[ $key == value/* ]]; then
      # shellcheck disable=SC2034
      SECRETS[${key#value/}]=${pairs[index + 1]}
    elif [[ $key == run/* ]]; then
      # shellcheck disable=SC2034
      RUN_FACTS[${key#run/}]=${pairs[index + 1]}
    else
      set_entry "$manifest" "$key" "${pairs[index + 1]}"
    fi
    if [[ $key == part/* ]]; then index_spec "$manifest" "${key#part/}"; fi
  done
  # The `format` entry is written last, so its presence also shows that the manifest was not cut off.
  if [[ ${ENTRIES[$manifest|format]-} == 1 ]]; then
    migrate_format_1 "$manifest"
  elif [[ ${ENTRIES[$manifest|format]-} != "$MANIFEST_FORMAT" ]]; then
    fail "the manifest $manifest is incomplete, or from a newer release. Nothing was changed." \
      'Deploy again, with the newest release of cdktf-astro-cluster that was used on this host.'
  fi
}

set_entry() {
  has_entry "$1" "$2" || KEYS[$1]+=$2$'\n'
  ENTRIES[$1|$2]=$3
}

has_entry() {
  [[ ${ENTRIES[$1|$2]+set} ]]
}

has_part() {
  has_entry "$1" "part/$2"
}

index_spec() {
  local manifest=$1 part=$2 lines line kind value path
  mapfile -t lines <<<"${ENTRIES[$manifest|part/$part]%$'\n'}"
  for line in "${lines[@]}"; do
    kind=${line%% *} value=${line#* }
    SPECS[$manifest|$part|$kind]+=$value$'\n'
    case $kind in
      setting | secret | artifact)
        kind+=" ${value%% *}"
        SPECS[$manifest|$part|$kind]+=${value#* }$'\n'
        ;;
      file)
        path=/${value#* /}
        SPECS[$manifest|$part|path]+=$path$'\n'
        SPECS[$manifest|$path]=${value%% /*}
        ;;
    esac
  done
}

# Sets LINES_FOUND without the fork that $(...) would cost.
split_lines() {
  LINES_FOUND=()
  # shellcheck disable=SC2034
  if [[ $1 ]]; then mapfile -t LINES_FOUND <<<"${1%$'\n'}"; fi
}

# spec_values MANIFEST PART KIND
spec_values() {
  split_lines "${SPECS[$1|$2|$3]-}"
}

parts_of() {
  split_lines "${ENTRIES[$1|order]-}"
}

# save_manifest NAME FILE
save_manifest() {
  local key
  split_lines "${KEYS[$1]}"
  for key in "${LINES_FOUND[@]}"; do
    printf '%s\0%s\0' "$key" "${ENTRIES[$1|$key]}"
  done >"$SCOPE_STATE/saving"
  sync --data "$SCOPE_STATE/saving"
  mv "$SCOPE_STATE/saving" "$2"
  sync --data "$SCOPE_STATE"
}

# Loads this scope's last good manifest as CURRENT, and all that may have left something here as HISTORY, oldest first.
load_history() {
  local file
  CURRENT=$SCOPE_STATE/current
  HISTORY=()
  for file in "$SCOPE_STATE"/retired.* "$CURRENT" "$SCOPE_STATE"/attempt.*; do
    [[ -f $file ]] || continue
    load_manifest "$file" "$file"
    HISTORY+=("$file")
  done
}

# The workstation lacks the programs of a state that an older release of the library made. The host has kept them.
borrow_missing_programs() {
  local part program LINES_FOUND
  parts_of wanted
  for part in "${LINES_FOUND[@]}"; do
    spec_values wanted "$part" program
    for program in "${LINES_FOUND[@]}"; do
      has_entry wanted "${program#* }" && continue
      [[ ${SPECS[$CURRENT|$part|program]-} == *"$program"$'\n'* ]] ||
        fail 'the library has changed since this was deployed. Nothing was changed.' 'Run astro-cluster deploy.'
      set_entry wanted "${program#* }" "${ENTRIES[$CURRENT|${program#* }]}"
    done
  done
}

# Loads the manifests of the host's other stacks and roles as NEIGHBOURS.
load_neighbours() {
  local file
  NEIGHBOURS=()
  for file in "$STATE_ROOT"/scopes/*/{current,attempt.*}; do
    [[ -f $file && ${file%/*} != "$SCOPE_STATE" ]] || continue
    load_manifest "$file" "$file"
    NEIGHBOURS+=("$file")
  done
}

last_deploy_was_cut_short() {
  ((${#HISTORY[@]})) && [[ ${HISTORY[*]} != "$CURRENT" ]]
}
