# Switches an origin between releases, for its driver and its rollback script. In the origin's folder:
#   releases/ID   a release, with all that it needs to run
#   slots/a, b    links to the releases that the two instances of the unit run
#   live.sock     a link to the socket of the slot that nginx sends requests to
#   current       a link to the release that was last deployed, or rolled back to, with success
#   deployed      a link to `current`, or after a rollback to the release that was last deployed
#   history       the ids of the releases that have been current
#   pool          in a pool, `POOL@REPLICA`
#   staged        in a pool, a link to the release that was last deployed here, which goes live on all hosts together
#   replica       the generation and the current release, for the web nodes
#   drained       while this exists, a pool's requests go to its other hosts
#   nodes, key    the web nodes, and what tells this origin from their others
#   link/         its end of the mutual TLS with them

use_origin() {
  ORIGIN=astro-$1
  FOLDER=/opt/astro-cluster/origins/$1
  RELEASES=$FOLDER/releases
}

slot_unit() { echo "$ORIGIN@$1.service"; }
slot_socket() { echo "/run/$ORIGIN.$1/http.sock"; }

# Prints the last part of a link's target, or nothing.
linked_name() {
  local target
  target=$(readlink "$1") || return 0
  echo "${target##*/}"
}

set_link() {
  ln -sfn "$2" "$1.new"
  mv -T "$1.new" "$1"
}

live_slot() { if [[ $(readlink "$FOLDER/live.sock") == "$(slot_socket a)" ]]; then echo a; else echo b; fi; }
idle_slot() { if [[ $(live_slot) == a ]]; then echo b; else echo a; fi; }
live_release() { linked_name "$FOLDER/slots/$(live_slot)"; }
current_release() { linked_name "$FOLDER/current"; }

deployed_release() {
  if [[ -L $FOLDER/deployed ]]; then
    basename "$(realpath -m "$FOLDER/deployed")"
  else
    # Format 1 had no such link.
    releases_by_deploy | sed -n 1p
  fi
}

# The latest first. A rollback does not count.
releases_by_deploy() {
  [[ -d $RELEASES ]] || return 0
  find "$RELEASES" -mindepth 2 -maxdepth 2 -name deployed -printf '%T@ %P\n' | sort -rn | cut -d ' ' -f 2 | cut -d / -f 1
}

is_rolled_back() {
  [[ -d $FOLDER/current && $(deployed_release) && $(current_release) != "$(deployed_release)" ]]
}

generation() {
  if [[ -s $FOLDER/replica ]]; then cut -d ' ' -f 1 "$FOLDER/replica"; else echo 0; fi
}

# make_current RELEASE [GENERATION]
# The web nodes would ask within half a minute. This has them ask now, and one that does not answer is no fault.
make_current() {
  local address name told=()
  # First, so that a node that sees the new id finds the old one here.
  [[ -e $FOLDER/history && $(tail -n 1 "$FOLDER/history") == "$1" ]] || echo "$1" >>"$FOLDER/history"
  echo "${2:-$(generation)} $1" >"$FOLDER/replica.new"
  mv "$FOLDER/replica.new" "$FOLDER/replica"
  [[ $(current_release) != "$1" ]] || return 0
  set_link "$FOLDER/current" "releases/$1"
  while read -r _ _ _ address name; do
    curl --disable --config "$FOLDER/link/nodes.curl" --connect-to "::$address" --silent --globoff --noproxy '*' \
      --max-time 2 --output /dev/null --request PUT --data '' --header @- "$name/.astro-cluster/released" \
      --header "X-Astro-Replica: $(cat "$FOLDER/pool" 2>/dev/null)" \
      <<<"Authorization: Bearer $(<"$FOLDER/key")" &
    told+=($!)
  done <"$FOLDER/nodes"
  ((${#told[@]} == 0)) || wait "${told[@]}" || true
}

is_serving() {
  [[ $(live_release) == "$1" ]] && systemctl is-active --quiet "$(slot_unit "$(live_slot)")"
}

# is_healthy RELEASE URL [CURL_OPTION...] leaves what went wrong in $ANSWER.
is_healthy() {
  local path status
  path=$(<"$RELEASES/$1/health-path")
  status=$(curl --disable --silent --globoff --noproxy '*' --max-time 20 --output /dev/null \
    --write-out '%{http_code}' "${@:3}" "$2$path") || status=
  ANSWER="GET $path gave ${status:-no answer}"
  [[ $status == [23]* ]]
}

# await_health RELEASE URL [CURL_OPTION...]
await_health() {
  local deadline=$((SECONDS + $(<"$RELEASES/$1/start-timeout")))
  until is_healthy "$@"; do
    ((SECONDS < deadline)) || return 1
    sleep 0.5
  done
}

# share_assets RELEASE [OTHER]: by default those of all that have been live. Cached pages ask for the hashed files of the
# release that rendered them. Its files from public/ end with it.
share_assets() {
  local other source assets seen own
  seen=$(ls "$RELEASES/$1/media" 2>/dev/null) || true
  for other in "$RELEASES"/*/deployed ${2:+"$RELEASES/$2/id"}; do
    [[ -e $other ]] || continue
    other=${other%/*}
    assets=dist/client/$(<"$other/build/assets-folder")
    own=$other/build/public-assets
    # 0.2.0 made no such list.
    [[ -e $own ]] || own=/dev/null
    for source in "$other/build" "$other"/media/*; do
      [[ -d $source/$assets && $seen != *"$(linked_name "$source")"* ]] || continue
      seen+=" $(linked_name "$source")"
      mkdir -p "$RELEASES/$1/$assets"
      # Unlike cp, tar is silent about the files that it skips, in every version.
      tar -C "$source/$assets" -c --no-wildcards --exclude-from "$own" . | tar -C "$RELEASES/$1/$assets" -x --skip-old-files
    done
  done
}

# Both servers' validators are a file's size and time, so time must move on at every switch, also back to an older
# release. Hosts that went through the same releases arrive at the same time, and so at the same ETags.
next_file_time() {
  local time last=0
  time=$(stat -c %Y "$RELEASES/$1/build/assets-folder")
  [[ ! -s $FOLDER/file-time ]] || last=$(<"$FOLDER/file-time")
  echo $((time > last ? time : last + 1))
}

# Media that the live release has too keep their time, so caches need not fetch them again.
renew_files() {
  (
    cd "$RELEASES/$1/dist/client" || exit
    LC_ALL=C comm -z -23 <(files_by_inode .) <(files_by_inode "$FOLDER/slots/$(live_slot)/dist/client/" 2>/dev/null) |
      cut -z -d ' ' -f 2- | xargs -0r touch -d "@$2"
  )
}

files_by_inode() { find "$1" -type f -printf '%i ./%P\0' | LC_ALL=C sort -z; }

stop_slot() {
  rm -f "$FOLDER/slots/$1"
  systemctl stop "$(slot_unit "$1")"
  systemctl reset-failed "$(slot_unit "$1")" 2>/dev/null || true
}

# start_beside RELEASE: in the idle slot, until it is healthy.
start_beside() {
  local release=$1 slot unit time started=$EPOCHREALTIME
  slot=$(idle_slot)
  unit=$(slot_unit "$slot")
  stop_slot "$slot"
  share_assets "$release"
  time=$(next_file_time "$release")
  renew_files "$release" "$time"
  set_link "$FOLDER/slots/$slot" "../releases/$release"

  ANSWER='it did not start'
  if systemctl start "$unit" 2>/dev/null &&
    await_health "$release" http://localhost --unix-socket "$(slot_socket "$slot")"; then
    echo "$time" >"$FOLDER/file-time.next"
    # After a power cut, no link may lead to files that never reached the disk.
    sync --file-system "$FOLDER"
  else
    stop_slot "$slot"
    journalctl --sync
    fail "Release $release of $ORIGIN is not healthy, and was not put live: $ANSWER." \
      "$(journalctl --unit "$unit" --since "@${started/,/.}" --lines 40 --quiet --output cat --no-pager)"
  fi
}

# Sends requests to what `start_beside` has started. The other slot keeps running.
switch_slots() {
  mv "$FOLDER/file-time.next" "$FOLDER/file-time"
  set_link "$FOLDER/live.sock" "$(slot_socket "$(idle_slot)")"
}

switch_to() {
  start_beside "$1"
  switch_slots
}

# record_deploy RELEASE [GENERATION]: once it is live.
record_deploy() {
  local previous
  previous=$(current_release)
  if [[ $previous && $previous != "$1" ]]; then set_link "$RELEASES/$1/previous" "../$previous"; fi
  # First, so that no power cut can leave what looks like a rollback.
  set_link "$FOLDER/deployed" current
  touch "$RELEASES/$1/deployed"
  make_current "$@"
}
