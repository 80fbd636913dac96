# What a host does about the others that ASTRO_CLUSTER_SKIP_HOSTS has left out of this deploy.

declare -A CLAIMS_SET_ASIDE=()

# is_skipped NAME_OR_ADDRESS
is_skipped() {
  [[ "${RUN_FACTS[skipped]-} " == *" $1 "* ]]
}

a_rival_is_skipped() {
  has_entry wanted ahead
}

# Sets PARTS to the wanted ones, less those that cannot be inspected or proven without a skipped host.
find_parts_to_deploy() {
  local part server claim
  parts_of wanted
  PARTS=("${LINES_FOUND[@]}")
  [[ ${RUN_FACTS[skipped]-} ]] || return 0
  PARTS=()
  for part in "${LINES_FOUND[@]}"; do
    server=$(run_hook wanted "$part" relies_on)
    if [[ ! $server ]] || ! is_skipped "$server"; then
      PARTS+=("$part")
    elif part_is_current "$part" && ! last_deploy_was_cut_short; then
      note "$part is left as it is, and not proven, since $server is skipped"
      spec_values wanted "$part" claim
      for claim in "${LINES_FOUND[@]}"; do CLAIMS_SET_ASIDE[$claim]=yes; done
    else
      objection "$part must change, and cannot be tried while $server is skipped. Nothing was changed." \
        'Take that change out of the code until that host is back.'
    fi
  done
}

is_set_aside() {
  [[ ${CLAIMS_SET_ASIDE[$1]-} ]]
}
