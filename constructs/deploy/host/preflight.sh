# All that would stop a deploy and can be seen beforehand. A deploy and `astro-cluster check` share it. Changes nothing.

readonly MIB=$((1024 * 1024))
# Enough for any one role's packages but Prometheus's, with their archives; and for a role's files and manifests.
readonly SOFTWARE_BYTES=$((100 * MIB)) FILES_BYTES=$((2 * MIB))

# Lets the command raise any number of objections, and then ends the run if it did.
refuse_on_objections() {
  local OBJECTIONS=$SCRATCH/objected
  "$@"
  if [[ -e $OBJECTIONS ]]; then exit "$EXPLAINED"; fi
}

# A failure of the command becomes an objection.
go_on_after() {
  attempt "$@"
  if ((STATUS)); then : >"$OBJECTIONS"; fi
}

# preflight_host PART...: also sets CHANGED and DISPLACED.
preflight_host() {
  local part
  if needs_lua "$@"; then refuse_system_without_lua; fi
  refuse_neighbours_claims
  find_displaced_parts
  find_changed_parts "$@"
  find_missing_software "$@"
  if ((${#CHANGED[@]})); then refuse_full_disks; fi
  for part in "${CHANGED[@]}"; do
    refuse_others_data "$part"
    if has_its_secrets "$part"; then
      go_on_after run_hook wanted "$part" preflight
    else
      note "$part was not checked, for lack of its secret"
    fi
  done
}

check_host() {
  refuse_on_objections foresee_deploy
}

foresee_deploy() {
  local part
  find_parts_to_deploy
  preflight_host "${PARTS[@]}"
  if ((${#MISSING_SOFTWARE[@]})); then go_on_after foresee_apt; fi
  if ((${#MISSING_SOFTWARE[@]})) && needs_lua "${PARTS[@]}"; then go_on_after foresee_lua; fi
  for part in "${PARTS[@]}"; do go_on_after run_hook wanted "$part" reach; done
}

has_its_secrets() {
  local entry
  spec_values wanted "$1" secret
  for entry in "${LINES_FOUND[@]}"; do [[ ${SECRETS[${entry#* }]+set} ]] || return 1; done
  spec_values wanted "$1" path
  for entry in "${LINES_FOUND[@]}"; do
    file_attributes wanted "$entry"
    [[ $SECRET_ID == - || ${SECRETS[$SECRET_ID]+set} ]] || return 1
  done
}

refuse_full_disks() {
  local fact mount_point blocks block_size
  local -A needed=()
  add_need /etc "$FILES_BYTES"
  add_need "$STATE_ROOT" "$FILES_BYTES"
  if ((${#MISSING_SOFTWARE[@]})); then add_need /usr "$SOFTWARE_BYTES"; fi
  for fact in "${!RUN_FACTS[@]}"; do
    [[ $fact != bytes/* || -d $ARTIFACTS/${fact#bytes/} ]] || add_need "$ARTIFACTS" "${RUN_FACTS[$fact]}"
  done

  for mount_point in "${!needed[@]}"; do
    # Count root's reserved blocks as free, so that a deploy can still repair a host whose cache has filled the disk.
    read -r blocks block_size < <(stat --file-system --format '%f %S' -- "$mount_point")
    if [[ ! -w $mount_point ]]; then
      objection "$mount_point is read-only. Nothing was changed." 'Mount it read-write.'
    elif ((blocks * block_size < ${needed[$mount_point]})); then
      objection "$mount_point has $((blocks * block_size / MIB)) MiB free, and the deploy needs $((${needed[$mount_point]} / MIB + 1)). Nothing was changed." \
        'Free some space there, or enlarge it.'
    fi
  done
}

# add_need PATH BYTES: adds to the caller's `needed`, under the path's filesystem.
add_need() {
  local path=$1
  until [[ -e $path/ ]]; do path=${path%/*}; done
  path=$(stat --format %m -- "$path/")
  needed[$path]=$((${needed[$path]-0} + $2))
}
