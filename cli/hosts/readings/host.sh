# Facts about any host, as lines with tabs between their fields. Changes nothing.

clock() {
  echo "$EPOCHREALTIME"
}

# unit_states UNIT...
unit_states() {
  systemctl is-active "$@" || true
}

addresses_held() {
  local address
  for address in "$@"; do
    if [[ $(ip -o address show to "$address") ]]; then echo "$address"; fi
  done
}

# modified FILE: when, in seconds since 1970. Prints nothing if it is missing.
modified() {
  [[ ! -e $1 ]] || stat --format %Y -- "$1"
}

live_release_of() {
  use_origin "$1"
  printf '%s\t%s\t%s\n' "$(live_release)" "$(slot_unit "$(live_slot)")" "$(is_rolled_back && deployed_release)"
}

# origin_progress NAME: its release, and its position in the log of release/invalidation-log.mjs, whose records have 12 bytes.
origin_progress() {
  use_origin "$1"
  local log=/var/lib/$ORIGIN/invalidations position=
  # A static release has no cache tags, and no publisher.mjs to deliver earlier invalidations, so it has no position.
  if [[ -e $log/log && -e $FOLDER/current/publisher.mjs ]]; then position="$(<"$log/id") $(($(stat -c %s "$log/log") / 12))"; fi
  printf '%s\t%s\n' "$(current_release)" "$position"
}

# node_progress ORIGINS_FOLDER: each origin's release here, and how many of its files are missing.
node_progress() {
  local path
  shopt -s nullglob
  for path in "$1"/*; do
    printf '%s\t%s\t%s\n' "${path##*/}" "$(release_id "$path")" "$([[ ! -e $path/release/manifest ]] || missing_files "$path" | wc -l)"
  done
}

# certificate_lives CHAIN PORT DOMAIN: of the file, and of what nginx serves.
certificate_lives() {
  [[ ! -r $1 ]] || certificate_life <"$1"
  served_certificate "127.0.0.1:$2" "$3" | certificate_life || true
}

# free_bytes FOLDER: prints nothing if it does not answer.
free_bytes() {
  if bounded 10 stat --file-system --format '%a * %S' -- "$1"; then echo "$((OUTPUT))"; fi
}

# used_bytes FOLDER: prints nothing if counting takes too long.
used_bytes() {
  bounded 10 du --summarize --block-size 1 -- "$1"
  # Take only the last line, since du also prints errors for files that nginx renames meanwhile.
  if [[ ${OUTPUT##*$'\n'} =~ ^[0-9]+ ]]; then echo "${BASH_REMATCH[0]}"; fi
}

# traffic ACCESS_LOG SECONDS: counts visitors' requests by cache status, and good GETs of uncacheable paths by rule.
traffic() {
  local since
  printf -v since '%(%Y-%m-%dT%H:%M:%S)T' "$((EPOCHSECONDS - $2))"
  tail -qn 100000 -- "$1.1" "$1" 2>/dev/null | awk -F '\t' -v OFS='\t' -v since="$since" '
    $1 < since || $3 == "unix:" { next }
    { statuses[$9]++; split($5, request, " ") }
    $6 == 200 && request[1] == "GET" && request[2] ~ /^\/[^?]*$/ {
      page = $2 OFS request[2]
      if ($11 ~ /^never/) { times[page]++; rules[page] = $11 } else if ($11 ~ /^(file|page)/) delete times[page]
    }
    END {
      for (status in statuses) print "status", statuses[status], status
      for (page in times) print "uncacheable", times[page], page, rules[page]
    }' | sort -k 1,1 -k 2,2nr | head -n 200
}

# recent_errors SECONDS ERROR_LOG...: the last few grave lines.
recent_errors() {
  local since
  printf -v since '%(%Y/%m/%d %H:%M:%S)T' "$((EPOCHSECONDS - $1))"
  tail -qn 2000 -- "${@:2}" 2>/dev/null |
    awk -v since="$since" '$1 " " $2 >= since && $3 ~ /crit|alert|emerg/' | sort | tail -n 20
}
