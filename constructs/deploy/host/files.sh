# Puts a manifest's files in place, and takes them away.

# Sets MODE, OWNER and SECRET_ID, which is `-` for a plain file.
file_attributes() {
  read -r MODE OWNER SECRET_ID <<<"${SPECS[$1|$2]}"
}

# print_file MANIFEST PATH
print_file() {
  file_attributes "$1" "$2"
  if [[ $SECRET_ID == - ]]; then
    printf '%s' "${ENTRIES[$1|$2]}"
  elif [[ $1 == wanted ]]; then
    printf '%s%s' "${ENTRIES[$1|$2]}" "${SECRETS[$SECRET_ID]}"
  else
    # No stored manifest has a secret: use the copy from before this run's swap, or else the live file.
    cat -- "$SCRATCH/backup${2//\//%}" 2>/dev/null || cat -- "$2" 2>/dev/null || true
  fi
}

# salted_checksum SALT: stands in for a secret file in a stored manifest.
salted_checksum() {
  local sum
  sum=$({ printf '%s' "$1" && cat; } | sha256sum)
  printf '%s:%s' "$1" "${sum%% *}"
}

record_secret_checksums() {
  local key salt
  split_lines "${KEYS[wanted]}"
  for key in "${LINES_FOUND[@]}"; do
    [[ $key == /* && ${SPECS[wanted|$key]} != *' -' ]] || continue
    read -r salt </proc/sys/kernel/random/uuid
    set_entry wanted "checksum$key" "$(print_file wanted "$key" | salted_checksum "$salt")"
  done
}

# content_matches MANIFEST PATH
content_matches() {
  local live='' checksum
  [[ -f $2 && ! -L $2 ]] || return 1
  file_attributes "$1" "$2"
  if [[ $SECRET_ID == - ]]; then
    # `read` succeeds only where it meets a NUL, which no file of ours has.
    ! IFS= read -r -d '' live <"$2" && [[ $live == "${ENTRIES[$1|$2]}" ]]
  else
    checksum=${ENTRIES[$1|checksum$2]-${ENTRIES[$CURRENT|checksum$2]-}}
    [[ $(salted_checksum "${checksum%:*}" <"$2") == "$checksum" ]]
  fi
}

# Sets LIVE_ATTRIBUTES to `MODE OWNER` for each path that exists, with one process for all.
read_live_attributes() {
  local mode owner path
  declare -gA LIVE_ATTRIBUTES=()
  (($#)) || return 0
  while read -r mode owner path; do
    LIVE_ATTRIBUTES[$path]="$mode $owner"
  done < <(stat -c '%04a %U:%G %n' -- "$@" 2>/dev/null || true)
}

# Sets OUTDATED to the part's files that are not as the manifest has them.
find_outdated_files() {
  local manifest=$1 path paths
  spec_values "$manifest" "$2" path
  paths=("${LINES_FOUND[@]}")
  read_live_attributes "${paths[@]}"
  OUTDATED=()
  for path in "${paths[@]}"; do
    if ! content_matches "$manifest" "$path" || [[ ${LIVE_ATTRIBUTES[$path]-} != "$MODE $OWNER" ]]; then
      OUTDATED+=("$path")
    fi
  done
}

# Sets OBSOLETE to the files that the part has had, and that GOAL no longer has.
find_obsolete_files() {
  local manifest path
  OBSOLETE=()
  for manifest in "${HISTORY[@]}" wanted; do
    spec_values "$manifest" "$1" path
    for path in "${LINES_FOUND[@]}"; do
      has_entry "$GOAL" "$path" || OBSOLETE+=("$path")
    done
  done
}

# Beside the file, so that renaming is atomic; hidden, so that no `include dir/*` reads it.
draft_path() {
  DRAFT=${1%/*}/.${1##*/}.astro-cluster-draft
}

# write_draft MANIFEST PATH
write_draft() {
  make_folder "${2%/*}"
  draft_path "$2"
  if [[ -e $DRAFT || -L $DRAFT ]]; then rm -f -- "$DRAFT"; fi
  umask 077
  print_file "$1" "$2" >"$DRAFT"
  umask 022
  if [[ $OWNER != root:root ]]; then chown -- "$OWNER" "$DRAFT"; fi
  chmod -- "$MODE" "$DRAFT"
}

# Keeps a secret file in memory for this run, in case it must be restored.
back_up() {
  local backup=$SCRATCH/backup${1//\//%}
  if [[ -f $1 && ! -e $backup ]] && has_entry "$CURRENT" "checksum$1"; then cp -- "$1" "$backup"; fi
}

# Makes the part's files those of GOAL. All are written before any goes live.
swap_files() {
  local path drafts=()
  find_outdated_files "$GOAL" "$1"
  find_obsolete_files "$1"
  for path in "${OUTDATED[@]}"; do
    keep_original "$path"
    back_up "$path"
    write_draft "$GOAL" "$path"
    drafts+=("$DRAFT")
  done
  if ((${#drafts[@]})); then sync --data -- "${drafts[@]}"; fi

  for path in "${OUTDATED[@]}"; do
    draft_path "$path"
    mv -fT -- "$DRAFT" "$path"
  done
  for path in "${OBSOLETE[@]}"; do
    back_up "$path"
    draft_path "$path"
    if [[ -e $DRAFT ]]; then rm -f -- "$DRAFT"; fi
    restore_original "$path"
  done
  mark_swapped "${OUTDATED[@]}" "${OBSOLETE[@]}"
}

mark_swapped() {
  local path units_changed=false
  for path in "$@"; do
    # shellcheck disable=SC2034
    SWAPPED_FILES["$path"]=yes
    if [[ $path == */systemd/* ]]; then units_changed=true; fi
  done
  if $units_changed; then systemctl daemon-reload; fi
}

replace_file() {
  local path
  path=$(realpath -m -- "$1")
  draft_path "$path"
  cat >"$DRAFT"
  if [[ -e $path ]]; then
    chown --reference="$path" -- "$DRAFT"
    chmod --reference="$path" -- "$DRAFT"
  fi
  sync --data -- "$DRAFT"
  mv -fT -- "$DRAFT" "$path"
  if [[ $1 == /etc/fstab || $1 == */systemd/* ]]; then systemctl daemon-reload; fi
}
