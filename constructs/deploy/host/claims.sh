# Keeps the parts of different stacks off each other's ports, mount points and files.

declare -A INHERITED_CLAIMS=()

# Sets SHARED_CLAIMS to what a stored part and the wanted manifest both claim.
find_shared_claims() {
  local manifest=$1 part=$2 other claim wanted_claims=$'\n'
  parts_of wanted
  for other in "${LINES_FOUND[@]}"; do
    wanted_claims+=${SPECS[wanted|$other|claim]-}${SPECS[wanted|$other|path]-}
  done
  SHARED_CLAIMS=()
  split_lines "${SPECS[$manifest|$part|claim]-}${SPECS[$manifest|$part|path]-}"
  for claim in "${LINES_FOUND[@]}"; do
    if [[ $wanted_claims == *$'\n'"$claim"$'\n'* ]]; then SHARED_CLAIMS+=("$claim"); fi
  done
}

refuse_neighbours_claims() {
  local manifest part
  for manifest in "${NEIGHBOURS[@]}"; do
    parts_of "$manifest"
    for part in "${LINES_FOUND[@]}"; do
      find_shared_claims "$manifest" "$part"
      ((${#SHARED_CLAIMS[@]})) || continue
      objection "${SHARED_CLAIMS[0]} belongs to $part, of ${ENTRIES[$manifest|scope]}. Nothing was changed." \
        'Choose another, or remove that one first.'
    done
  done
}

# Sets DISPLACED to the parts that left the code and stand in the way of a wanted one, as after a renaming.
find_displaced_parts() {
  local manifest part claim
  DISPLACED=()
  for manifest in "${HISTORY[@]}"; do
    parts_of "$manifest"
    for part in "${LINES_FOUND[@]}"; do
      has_part wanted "$part" && continue
      find_shared_claims "$manifest" "$part"
      if ((${#SHARED_CLAIMS[@]})); then DISPLACED+=("$part"); fi
      for claim in "${SHARED_CLAIMS[@]}"; do INHERITED_CLAIMS[$claim]=yes; done
    done
  done
}

inherits_claim() {
  [[ ${INHERITED_CLAIMS[$1]-} ]]
}
