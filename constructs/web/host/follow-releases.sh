#!/bin/bash
# Learns each origin's current release, and fetches its files through this node's cache. A timer runs it, and so does
# word from an origin. constructs/web/config/layout.ts says what it keeps, which nginx reads.
# shellcheck disable=SC2154
set -uo pipefail

# shellcheck source=/dev/null
source "${0%/*}/releases.env"

ask_origin() {
  curl -q -sg --noproxy '*' --connect-timeout 3 --max-time 30 "$@"
}

# fact URL PATH
fact() {
  ask_origin --fail --header "Host: $RELEASE_HOST" "$1$2"
}

has_text() {
  [[ -e $1 && $(<"$1") == "$2" ]]
}

# make_outline URL DOMAIN FOLDER: fails if the origin does not answer. A release that has no outline gets an empty one.
make_outline() {
  local url=$1 folder=$3 path status
  mkdir -p "$folder" && fact "$url" "$URLS_PATH" >"$folder/urls" || return
  # 22 is an HTTP error.
  path=$(fact "$url" "$UNKNOWN_PATH") || return $(($? != 22))
  fact "$url" "$OUTLINE_PATH" | awk '/^(paths|on-demand)[,\/]/ && !/\/\.\.\//' >"$folder/entries" || return
  (
    cd "$folder" || exit
    sed -n 's#/[^/]*$##p' entries | sort -u | xargs -rd '\n' mkdir -p -- && xargs -rd '\n' touch -- <entries
  ) || return 0
  status=$(ask_origin --header "Host: $2" --output "$folder/draft" --write-out '%{http_code}' "$url$path") || return
  # nginx takes a path for missing only if this file is there.
  [[ $status != 404 ]] || mv "$folder/draft" "$folder/not-found.html"
}

# retire_others URL RELEASE SECONDS: SECONDS is how long a file that was fetched just now stays fresh.
retire_others() {
  local id history
  history=$(fact "$1" "$HISTORY_PATH") || return $(($? != 22))
  rm -f "former/$2" "recent/$2"
  while read -r id; do
    [[ $id =~ ^[[:alnum:]-]+$ && $id != "$2" && ! -e former/$id ]] || continue
    mkdir -p former recent && touch -d "$3 seconds" "recent/$id" && : >"former/$id"
  done <<<"$history"
}

# follow ORIGIN URL DOMAIN SECONDS
follow() {
  local url=$2 key release draft
  mkdir -p "$ORIGINS_FOLDER/$1"/{keys,tags} && cd "$ORIGINS_FOLDER/$1" || return
  [[ ! -d recent ]] || find recent \( -type f ! -newermt now -o -type d -empty \) -delete
  release=$(fact "$url" "$ID_PATH") || return
  key=$(fact "$url" "$KEY_PATH")
  if [[ $key =~ ^$1\.([[:alnum:]-]+)$ && ! -e keys/${BASH_REMATCH[1]} ]]; then
    find keys -type f -delete
    : >"keys/${BASH_REMATCH[1]}"
  fi
  if has_text outline/id "$release"; then return; fi

  draft=outline.$EPOCHREALTIME
  if retire_others "$url" "$release" "$4" && make_outline "$url" "$3" "$draft"; then
    [[ $(fact "$url" "$ID_PATH") == "$release" ]] && echo "$release" >"$draft/id" && sync --file-system . &&
      ln -sfn "$draft" next && mv -T next outline && echo "<5>Following release $release of $1"
  fi
  find . -maxdepth 1 -name 'outline.*' ! -name "$(readlink outline)" -exec rm -rf {} +
}

# fetch SCHEME URL...: takes a second at least. Fails if the front or the origin is away.
# A request with a key skips the front's lookup, which would serve retired copies for a second after a release.
fetch() {
  local answers
  sleep 1 &
  answers=$(printf 'url = "%s"\noutput = /dev/null\n' "${@:2}" |
    curl -q -sg --noproxy '*' --max-time 300 --unix-socket "$SOCKET" --dump-header - --write-out 'status %{http_code}\n' \
      --header 'Accept-Encoding: gzip' --header "X-Forwarded-Proto: $1" --header "$KEY_HEADER: none" --config -)
  wait "$!"
  ! grep -qiE '^status (000|50[234])|^x-cache-status: STALE' <<<"$answers"
}

# warm SITE ORIGIN SCHEME DOMAIN: again before the cache would drop the copies that nobody has asked for.
warm() {
  local outline=$ORIGINS_FOLDER/$2/outline mark=$WARMED_FOLDER/$1 release batch
  [[ -e $outline/id ]] || return
  release=$(<"$outline/id")
  if has_text "$mark" "$release" && [[ $(find "$mark" -newermt "$REWARM_SECONDS seconds ago") ]]; then return; fi
  while mapfile -t -n "$RATE" batch && ((${#batch[@]})); do
    [[ ! -e $RELEASED_FLAG ]] || return
    # A copy is also stale while a visitor refreshes it.
    fetch "$3" "${batch[@]/#/http://$4}" || fetch "$3" "${batch[@]/#/http://$4}" || {
      echo "<5>Stopped warming $1, which does not answer"
      return
    }
  done <"$outline/urls"
  echo "$release" >"$mark"
  echo "<5>Warmed release $release of $1: $(wc -l <"$outline/urls") files"
}

# What the store has, every node can serve. While the cache is held, no copy would be renewed.
should_warm() {
  [[ ! -e $HOLD_FLAG ]] || return
  [[ -z $STORE_SOCKET ]] || curl -q -sf --noproxy '*' --max-time 5 --unix-socket "$STORE_SOCKET" http://localhost/fingerprint >/dev/null
}

rm -f "$RELEASED_FLAG"
mkdir -p "$WARMED_FOLDER"
for entry in "${ORIGINS[@]}"; do
  read -ra words <<<"$entry"
  follow "${words[@]}" &
done
wait
for folder in "$ORIGINS_FOLDER"/*; do
  [[ " ${ORIGINS[*]}" == *" ${folder##*/} http://"* ]] || rm -rf -- "$folder"
done
should_warm || exit 0
for entry in "${SITES[@]}"; do
  read -ra words <<<"$entry"
  warm "${words[@]}"
done
exit 0
