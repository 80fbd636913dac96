#!/bin/bash
# Fetches the files of each site's release through this node's cache, once for each release. A timer runs it.
# shellcheck disable=SC2154
set -u

# shellcheck source=/dev/null
source "${0%/*}/warm.env"

ask_origin() {
  curl -q -fsg --noproxy '*' --max-time 60 --header "Host: $RELEASE_HOST" "$1"
}

# fetch URL...: takes a second at least. Fails if the front or the origin is away, so that a later run tries again.
fetch() {
  local statuses
  sleep 1 &
  statuses=$(printf 'url = "%s"\noutput = /dev/null\n' "$@" |
    curl -q -sg --noproxy '*' --max-time 300 --unix-socket "$SOCKET" --write-out '%{http_code} ' \
      --header 'Accept-Encoding: gzip' --header "X-Forwarded-Proto: $scheme" --config -)
  wait "$!"
  [[ $statuses != *000* && $statuses != *50[234]* ]]
}

warm_site() {
  local site=$1 origin=$2 domain=$3 release urls scheme batch
  release=$(ask_origin "$origin$ID_PATH") || return 0
  if [[ -e $STATE/$site && $(<"$STATE/$site") == "$release" ]]; then return; fi
  urls=$STATE/$site.urls
  ask_origin "$origin$URLS_PATH" >"$urls" || return 0
  for scheme in "${@:4}"; do
    while mapfile -t -n "$RATE" batch && ((${#batch[@]})); do
      fetch "${batch[@]/#/http://$domain}" || {
        echo "<5>Stopped warming $site, which does not answer"
        return
      }
    done <"$urls"
  done
  echo "$release" >"$STATE/$site"
  echo "<5>Warmed release $release of $site: $(wc -l <"$urls") files"
}

# While the cache is held, no copy would be renewed.
if [[ -e $HOLD_FLAG ]]; then exit 0; fi
for entry in "${SITES[@]}"; do
  read -ra words <<<"$entry"
  warm_site "${words[@]}"
done
