# Keeps one line of ours in a file that belongs to others, such as fstab. Every other byte stays as it is.

# with_line FILE PATTERN [LINE]
# Prints the file with LINE in place of the lines that match, or at its end. Without LINE, they are just left out.
with_line() {
  local pattern=$2 ours=${3-} text='' ending='' line lines=() kept=()
  if [[ -e $1 ]]; then IFS= read -r -d '' text <"$1" || true; fi
  # A file without a final newline stays so, and is therefore the same again once our line has gone.
  if [[ -z $text || $text == *$'\n' ]]; then ending=$'\n'; fi
  if [[ $text ]]; then mapfile -t lines <<<"${text%$'\n'}"; fi

  for line in "${lines[@]}"; do
    if [[ ! $line =~ $pattern ]]; then
      kept+=("$line")
    elif [[ $ours ]]; then
      kept+=("$ours")
      ours=''
    fi
  done
  if [[ $ours ]]; then kept+=("$ours"); fi

  local IFS=$'\n'
  if ((${#kept[@]})); then printf '%s%s' "${kept[*]}" "$ending"; fi
}

# has_line FILE PATTERN [LINE]: whether `set_line` would change nothing.
has_line() {
  local live=''
  if [[ -e $1 ]]; then IFS= read -r -d '' live <"$1" || true; fi
  [[ $(with_line "$@" && echo .) == "$live." ]]
}

# set_line FILE PATTERN [LINE]
set_line() {
  if has_line "$@"; then return; fi
  with_line "$@" >"$SCRATCH/edited"
  replace_file "$1" <"$SCRATCH/edited"
}
