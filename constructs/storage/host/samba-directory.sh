# The folder that holds a share's data.

# The mode and owner of a removed share's folder. It is closed because the account's uid will be reused, and the unusual
# mode lets a later share recognize it.
readonly KEPT='1700 root'

# refuse_foreign_directory DIRECTORY ACCOUNT
refuse_foreign_directory() {
  local state
  if [[ ! -e $1 ]] || inherits_claim "directory $1"; then return; fi
  [[ -d $1 ]] || fail "$1 is not a folder. Nothing was changed." 'Choose another directory.'
  state=$(stat -Lc '%a %U' -- "$1")
  if [[ $state == "$KEPT" || $state == *" $2" ]] || grep -qsxF -- "$1" "$PART_STATE/directories"; then return; fi
  [[ -z $(find "$1/" -mindepth 1 -maxdepth 1 ! -name lost+found -print -quit) ]] ||
    fail "$1 has files in it that are not this share's. Nothing was changed." \
      "Choose another directory. To hand those files over to the share instead: chown root ${1@Q} && chmod 1700 ${1@Q}"
}

# refuse_closed_parents DIRECTORY: a umask of 077 makes such folders.
refuse_closed_parents() {
  local folder=$1
  while folder=${folder%/*} && [[ $folder ]]; do
    # ls marks a folder that has an ACL, which may let the account through.
    [[ ! -d $folder || $(ls -Lld -- "$folder") =~ ^d.{8}([xt]|.\+) ]] ||
      objection "the share's account could not pass through $folder. Nothing was changed." \
        "Choose another directory, or: chmod o+x ${folder@Q}"
  done
}

# take_directory DIRECTORY ACCOUNT
take_directory() {
  grep -qsxF -- "$1" "$PART_STATE/directories" || printf '%s\n' "$1" >>"$PART_STATE/directories"
  make_folder "$1"
  if [[ $(stat -Lc %U -- "$1") != "$2" ]]; then
    # The top folder changes owner last, so that an interrupted run is repeated.
    find "$1/" -xdev -mindepth 1 -path "$1/lost+found" -prune -o -exec chown --no-dereference -- "$2:$2" {} +
  fi
  chown -- "$2:$2" "$1"
  chmod -- 00700 "$1"
}

# release_directories [DIRECTORY_TO_SPARE]
release_directories() {
  local directory
  [[ -e $PART_STATE/directories ]] || return 0
  while IFS= read -r directory; do
    [[ $directory != "${1-}" ]] || continue
    remove_our_empty_folders "$directory"
    [[ -d $directory ]] || continue
    chown root:root -- "$directory"
    chmod 1700 -- "$directory"
    note "the files in $directory are kept"
  done <"$PART_STATE/directories"
  printf '%s' "${1:+$1$'\n'}" >"$PART_STATE/directories"
}

empty_directory() {
  if [[ -d $1 ]]; then find "$1/" -xdev -mindepth 1 -delete; fi
}

# prove_writable ACCOUNT DIRECTORY
prove_writable() {
  local error
  # shellcheck disable=SC2016
  error=$(setpriv --reuid "$1" --regid "$1" --clear-groups \
    bash -c ': >"$1" && rm -f -- "$1"' - "$2/.astro-cluster-probe" 2>&1) ||
    fail "$1 cannot write to $2: ${error##*: }." 'Check its disk, and the modes of the folders above it.'
}
