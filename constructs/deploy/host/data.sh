# Folders that a part's service writes, and that no deploy deletes. While no part has one in use, `data/NAME` says what
# became of it, and which Terraform state may have it back.

data_note() {
  DATA_NOTE=$STATE_ROOT/data/${1##*/}
}

# fate_of FOLDER: `live` or `kept`. In a move it is `leaving` from when the site stops, and `moved` once the site runs on
# the other host, where it is `arriving` and then `arrived`.
fate_of() {
  data_note "$1"
  if [[ -e $DATA_NOTE ]]; then sed -n 's/^fate //p' "$DATA_NOTE"; else echo live; fi
}

# Prints what identifies the Terraform state: its owner id, which a destroy deletes, and its lineage, which survives a
# destroy but is missing from a new state.
state_names() {
  state_says owner
  state_says lineage
}

# set_fate FOLDER FATE
set_fate() {
  data_note "$1"
  { printf 'folder %s\nfate %s\n' "$1" "$2" && state_names | sed 's/^/state /'; } | store_record "$DATA_NOTE"
}

clear_fate() {
  data_note "$1"
  rm -f "$DATA_NOTE"
}

has_files() {
  [[ -d $1 && $(find "$1/" ! -type d -print -quit) ]]
}

# keep_data MANIFEST PART: after the part has stopped.
keep_data() {
  local folder=${SPECS[$1|$2|data]-}
  folder=${folder%$'\n'}
  [[ $folder ]] || return 0
  if ! has_files "$folder"; then
    find "$folder" -depth -type d -exec rmdir -- {} + 2>/dev/null || true
    clear_fate "$folder"
    return
  fi
  # Hand the data to root, since a later account may get the uid of its owner.
  chown root:root -- "$folder"
  chmod 0700 -- "$folder"
  [[ $(fate_of "$folder") != live ]] || set_fate "$folder" kept
  note "the data of $2 is kept in $folder. To delete it: astro-cluster data delete $folder"
}

# A part starts on the data in its folder only if that is known to be its own, and the latest.
refuse_others_data() {
  local folder=${SPECS[wanted|$1|data]-} fate manifest
  folder=${folder%$'\n'}
  [[ $folder && ! ${RUN_FACTS[arriving/$1]-} && ! $(state_says adopting) ]] && has_files "$folder" || return 0
  local remedies=("To start afresh, delete it: astro-cluster data delete $folder" 'To use it as it is: astro-cluster adopt')
  fate=$(fate_of "$folder")
  if [[ $fate == moved ]]; then
    objection "the data in $folder has moved to another host, so this copy is old. Nothing was changed." "${remedies[@]}"
  elif [[ $fate == arriving ]]; then
    objection "$folder is the unfinished copy of a move from another host. Nothing was changed." "${remedies[@]}"
  else
    for manifest in "${HISTORY[@]}"; do
      if has_part "$manifest" "$1"; then return; fi
    done
    # A check may have no state to read.
    [[ $STATE_FACTS ]] || return 0
    data_note "$folder"
    if grep -qsxFf <(state_names | sed 's/^/state /') "$DATA_NOTE"; then return; fi
    objection "$folder has data that this Terraform state did not leave there, which $1 would inherit. Nothing was changed." \
      'To leave it alone, give the construct another id.' "${remedies[@]}"
  fi
}

take_up_data() {
  local folder=${SPECS[wanted|$1|data]-}
  if [[ $folder ]]; then clear_fate "${folder%$'\n'}"; fi
}
