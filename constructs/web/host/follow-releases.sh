#!/bin/bash
# Copies each origin's current release to this node, from the origin or else from another node. A timer runs it, and so
# does word from an origin. constructs/web/config/layout.ts says what it keeps, which nginx reads.
# shellcheck disable=SC2153,SC2154
set -uo pipefail
export LC_ALL=C

# shellcheck source=/dev/null
source "${0%/*}/releases.env"
# shellcheck source=release-files.sh
source "${0%/*}/release-files.sh"

# Earlier releases whose hashed files stay, for the pages that still refer to them.
readonly FORMER_RELEASES=3
readonly RESERVE_BYTES=$((64 << 20))
readonly PEERS_TRIED=5

ask() {
  curl -q -sg --noproxy '*' --connect-timeout 3 --speed-limit 1 --speed-time 30 "$@"
}

# ask_origin ADDRESS HOST CURL_ARGUMENT..., and ask_peer ADDRESS CURL_ARGUMENT... A URL is $LINK_NAME and a path.
ask_origin() {
  [[ $1 != none ]] || return 1
  ask --config "$LINK_FOLDER/to-origin.$ORIGIN.curl" --connect-to "::$1" --header "Host: $2" "${@:3}"
}

ask_peer() {
  ask --config "$LINK_FOLDER/nodes.curl" --connect-to "::$1" "${@:2}"
}

# fact ADDRESS PATH
fact() {
  ask_origin "$1" "$RELEASE_HOST" --fail "$LINK_NAME$2"
}

# peers_file PEER PATH [CURL_OPTION...]
peers_file() {
  ask_peer "$1" --fail "${@:3}" "$LINK_NAME$PEER_PATH$ORIGIN/$2"
}

# Has nginx ask the origin which release is live, and read this folder again.
tell_nginx() {
  ask --max-time 10 --unix-socket "$SOCKET" --output /dev/null "http://localhost$RELEASED_PATH"
}

# draft_from_origin ADDRESS DOMAIN ID: a release built by 0.2.0 has no manifest, so an HTTP error (curl's 22) is fine.
draft_from_origin() {
  local path status
  fact "$1" "$MANIFEST_PATH" >draft/manifest || { (($? == 22)) && rm draft/manifest; } || return
  if [[ -e draft/manifest ]]; then
    path=$(fact "$1" "$UNKNOWN_PATH") || return
    # Fetch the 404 page, which may be rendered on demand. Without it, nginx never answers for a missing path itself.
    status=$(ask_origin "$1" "$2" --max-time 30 --output draft/not-found.html --write-out '%{http_code}' "$LINK_NAME$path")
    [[ $status == 404 ]] || rm -f draft/not-found.html
  fi
  [[ $(fact "$1" "$ID_PATH") == "$3" ]] && echo "$3 $EPOCHSECONDS" >draft/id
}

# draft_from_peer PEER: only if the peer got its release later than this node got its own.
draft_from_peer() {
  local theirs id=none since=0
  theirs=$(peers_file "$1" release/id) && [[ $theirs =~ ^([[:alnum:]-]+)\ ([0-9]+)$ ]] || return
  [[ ! -e release/id ]] || read -r id since <release/id
  [[ ${BASH_REMATCH[1]} != "$id" ]] && ((BASH_REMATCH[2] > since)) || return
  peers_file "$1" release/manifest --output draft/manifest || return
  peers_file "$1" release/not-found.html --output draft/not-found.html || (($? == 22)) || return
  [[ $(peers_file "$1" release/id) == "$theirs" ]] && echo "$theirs" >draft/id
}

# A publisher wrote the manifest, and its columns become file names and curl's options here, so check their form.
is_sound_manifest() {
  awk -F '\t' '$2 == "file" && !(length($3) == 64 && $3 ~ /^[0-9a-f]+$/ && $6 ~ /^[!#-[^-~]+$/ && $7 ~ /^[0-9]+$/) { exit 1 }' "$1"
}

adopt_draft() {
  local name=release.$EPOCHREALTIME
  if [[ -e draft/manifest ]] && ! is_sound_manifest draft/manifest; then
    echo "<3>The manifest of the live release of $ORIGIN is malformed"
    return 1
  fi
  sync --data draft/* && mv draft "$name" && ln -sfn "$name" next && mv -T next release || return
  tell_nginx
  echo "<5>Following release $(release_id .) of $ORIGIN"
}

# fetch_batch PATH_PREFIX COLUMN COMMAND..., with lines of missing_files on standard input. COLUMN is the one that ends each URL.
fetch_batch() {
  local batch needed
  batch=$(</dev/stdin)
  needed=$(awk -v sum="$RESERVE_BYTES" '{ sum += $3 } END { printf "%.0f", sum }' <<<"$batch")
  if (($(stat --file-system --format '%a * %S' .) < needed)); then
    echo "<3>No room for release $(release_id .) of $ORIGIN in $PWD"
    return 2
  fi
  sleep 1 &
  rm -rf incoming && mkdir -p incoming files || return
  awk -v url="$LINK_NAME$1" -v column="$2" '{ printf "url = \"%s%s\"\noutput = incoming/%s\n", url, $column, $1 }' <<<"$batch" |
    "${@:3}" --fail --fail-early --config -
  # Take a file only if its SHA-256 matches its name, and once it is flushed to the disk.
  (cd incoming && find . -type f -printf '%P\n' | xargs -r sha256sum | awk '$1 == $2 { print $1 }' >../verified &&
    xargs -r sync --data <../verified && xargs -r mv -t ../files <../verified)
  (($(wc -l <verified) == $(wc -l <<<"$batch"))) || return
  (($(wc -l <verified) < RATE)) || wait "$!"
}

# fetch_files PATH_PREFIX COLUMN COMMAND...: returns 2 if there is no room, and 3 if there is a newer release.
fetch_files() {
  local batch
  missing_files . >missing || return
  while mapfile -t -n "$RATE" batch && ((${#batch[@]})); do
    [[ ! -e $RELEASED_FLAG ]] || return 3
    printf '%s\n' "${batch[@]}" | fetch_batch "$@" || return
  done <missing
}

# Of the earlier releases, only the hashed files stay.
prune() {
  local releases
  mapfile -t releases < <(find . -maxdepth 1 -name 'release.*' | sort -r)
  rm -rf incoming missing verified "${releases[@]:FORMER_RELEASES+1}"
  [[ -d files ]] || return 0
  { cut -s -f 3 release/manifest && cat release.*/manifest | awk -F '\t' '$5 == "hashed" { print $3 }'; } 2>/dev/null >kept || return
  find files -type f -printf '%P\n' | awk 'NR == FNR { kept[$0]; next } !(substr($0, 1, 64) in kept) { print "files/" $0 }' <(echo && cat kept) - |
    xargs -r rm -f
  rm -f kept
}

# compress ENDING PROGRAM...: compresses each text file that has no copy with that ending yet. Until it has one, nginx
# compresses the file for each request.
compress() {
  local batch
  command -v "$2" >/dev/null || return 0
  while mapfile -t -n 100 batch && ((${#batch[@]})); do
    [[ ! -e $RELEASED_FLAG ]] && (($(stat --file-system --format '%a * %S' .) > RESERVE_BYTES)) || return
    rm -rf incoming && mkdir incoming && (cd files && cp -t ../incoming "${batch[@]}") &&
      (cd incoming && "${@:2}" "${batch[@]}" && sync --data "${batch[@]/%/$1}" && mv -t ../files "${batch[@]/%/$1}") || return
  done < <(awk -F '\t' -v text="^($TEXT_TYPES)(;|\$)" -v ending="$1" '$2 == "file" && $4 ~ text && $7 >= 100 { print $3 ending }' release/manifest |
    sort -u | comm -23 - <(find files -type f -printf '%P\n' | sort) | cut -c -64)
  rm -rf incoming
}

# follow ADDRESS DOMAIN
follow() {
  local release peer
  rm -rf draft && mkdir draft || return
  if release=$(fact "$1" "$ID_PATH"); then
    [[ $(release_id .) == "$release" ]] || { draft_from_origin "$1" "$2" "$release" && adopt_draft; }
  else
    for peer in "${PEERS[@]}"; do
      if draft_from_peer "$peer"; then adopt_draft && break; fi
    done
  fi
  rm -rf draft
}

# copy ADDRESS
copy() {
  local peer status=0
  [[ -e release/manifest ]] || return 0
  if [[ $(missing_files . | head -n 1) || ! -e release/whole ]]; then
    rm -f release/whole
    fetch_files "$FILES_PATH" 2 ask_origin "$1" "$RELEASE_HOST" || status=$?
    for peer in "${PEERS[@]}"; do
      if ((status == 1)); then fetch_files "$PEER_PATH$ORIGIN/files/" 1 ask_peer "$peer" && status=0 || status=$?; fi
    done
    # Keep the previous release until this one is complete, unless the disk has no room for both.
    if ((status == 0 || status == 2)); then prune; fi
    ((status != 3)) || return
    if ((status)); then
      echo "<4>Release $(release_id .) of $ORIGIN lacks $(missing_files . | wc -l) files on this node"
      return
    fi
    : >release/whole
    echo "<5>Copied release $(release_id .) of $ORIGIN: $(cut -s -f 2,3 release/manifest | grep ^file | sort -u | wc -l) files"
  fi
  compress .gz gzip -9 --no-name && compress .br brotli --quality=9
}

# for_each_origin COMMAND: it gets the origin's address, a domain of its site, and whether its files are copied.
for_each_origin() {
  local entry words
  for entry in "${ORIGINS[@]}"; do
    read -ra words <<<"$entry"
    # Only nginx knows which of a pool's replicas is up and not behind.
    if [[ ${words[1]} == pool ]]; then words[1]=$(ask --fail --unix-socket "$SOCKET" "http://localhost$REPLICA_PATH?${words[0]}") || words[1]=none; fi
    (ORIGIN=${words[0]} && mkdir -p "$ORIGINS_FOLDER/$ORIGIN" && cd "$ORIGINS_FOLDER/$ORIGIN" && "$1" "${words[@]:1}") &
    # Origins are asked in parallel, but copied one at a time, to stay within RATE.
    [[ $1 == follow ]] || wait
  done
  wait
}

copy_or_prune() {
  if [[ $3 == copied ]]; then copy "$1"; else prune; fi
}

mapfile -t PEERS < <(((${#PEERS[@]} == 0)) || shuf -n "$PEERS_TRIED" -e "${PEERS[@]}")
for folder in "$ORIGINS_FOLDER"/*; do
  [[ " ${ORIGINS[*]%% *} " == *" ${folder##*/} "* ]] || rm -rf -- "$folder"
done
# News of another release interrupts the copying, and starts the loop again.
while rm -f "$RELEASED_FLAG"; do
  for_each_origin follow
  tell_nginx
  for_each_origin copy_or_prune
  [[ -e $RELEASED_FLAG ]] || break
done
