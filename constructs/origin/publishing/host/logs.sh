# The step that reads a site's logs: the access logs LOG_FILES for the sites LOG_SITES, and the journals of LOG_UNITS.
# For a preview they are the lines of PREVIEW_SITES, and the journal of one of the units PREVIEW_UNIT.
# web/config/features/access-log.ts has the columns.
# shellcheck disable=SC2016,SC2153

# nginx holds lines back for a second.
readonly FLUSH_SECONDS=1.1

preview_instance() { echo "$ORIGIN $1" | sha256sum | cut -c 1-12; }

# newest_first LOG
newest_first() {
  local number
  for number in '' .1; do [[ ! -e $1$number ]] || tac "$1$number"; done
  for number in {2..14}; do [[ ! -e $1.$number.gz ]] || gzip -dc "$1.$number.gz" | tac; done
}

# access_lines LOG PATTERN SINCE MOST: lines come a little out of order, and those of earlier releases have no time.
access_lines() {
  (newest_first "$1" || true) 2>/dev/null | PATTERN=$2 nice awk -F '\t' -v since="$3" -v most="$4" '
    $16 < since - 60 { exit }
    $16 >= since && $0 ~ ENVIRON["PATTERN"] && $3 != "unix:" { print; if (++found == most) exit }' | tac
}

records_of_lines() {
  local line
  while IFS= read -r line; do
    printf '%s' "$line"
    end_record lines
  done
}

# step_logs SECONDS MOST STATUS REQUEST PREVIEW follow|once, with `-` for a filter that is not given
step_logs() {
  local since sites=${LOG_SITES-} units=(${LOG_UNITS[@]+"${LOG_UNITS[@]}"}) host='' status=... request='' file pattern
  require '[0-9]{1,9} [0-9]{1,6} ([1-5][0-9x]{2}|-) ([0-9a-f]{32}|-) ([a-z0-9-]{1,32}) (follow|once)' "$*"
  since=$((EPOCHSECONDS - 10#$1))
  [[ $3 == - ]] || status=${3//x/.}
  [[ $4 == - ]] || request=$4
  if [[ $5 != - ]]; then
    sites=${PREVIEW_SITES-} host="$5[.]" units=()
    [[ ! ${PREVIEW_UNIT-} ]] || units=("$PREVIEW_UNIT@$(preview_instance "$5").service")
  elif [[ $ROLE == previewer ]]; then
    fail 'This key is limited to previews. Name one with --preview.'
  fi
  local tab=$'\t' column=$'[^\t]*\t' journal=(journalctl --quiet --no-pager --all --output json --output-fields MESSAGE)
  pattern="^$column($sites)$tab$column$host$column$column$status$tab.*$request"
  journal+=("${units[@]/#/--unit=}" ${request:+--grep "$request"})

  if [[ $6 == follow ]]; then follow_logs; fi
  if [[ $sites ]]; then
    sleep "$FLUSH_SECONDS"
    for file in ${LOG_FILES[@]+"${LOG_FILES[@]}"}; do access_lines "$file" "$pattern" "$since" "$2"; done >"$SCRATCH/history"
  fi
  if ((${#units[@]})); then
    "${journal[@]}" --since "@$since" --reverse | head -n "$2" | tac >>"$SCRATCH/history" || true
  fi
  cat "$SCRATCH/history" 2>/dev/null || true
  rm -f "$SCRATCH/history"
  end_record history
  if [[ $6 == follow ]]; then pass_on_until_closed; fi
}

# Starts before the history is read, so that no line falls between. The command drops those that come twice.
follow_logs() {
  FOLLOWERS=()
  mkfifo "$SCRATCH/followed"
  exec 5<>"$SCRATCH/followed"
  trap 'kill "${FOLLOWERS[@]}" 2>/dev/null' EXIT
  for file in ${sites:+${LOG_FILES[@]+"${LOG_FILES[@]}"}}; do
    tail --lines 0 -F "$file" > >(grep --line-buffered -aE "$pattern" | grep --line-buffered -avE "^$column${column}unix:" >&5) 2>/dev/null &
    FOLLOWERS+=($!)
  done
  if ((${#units[@]})); then
    "${journal[@]}" --lines 0 --follow >&5 &
    FOLLOWERS+=($!)
  fi
}

pass_on_until_closed() {
  records_of_lines <&5 &
  FOLLOWERS+=($!)
  cat >/dev/null
}
