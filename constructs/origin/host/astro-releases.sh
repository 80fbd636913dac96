# Switches an origin between releases, for its driver and for release-steps.sh. In the origin's folder:
#   releases/ID   a release, with all that it needs to run. Its `.about` has its commit, and its publisher if it has one.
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
#   former-nodes  the web nodes that the running deploy takes away from this origin
#   link/         its end of the mutual TLS with them
#   app-build     the id of the build that the last deploy brought
#   uploads/      the artifacts of published releases
#   archives/     the same as tarballs, for the web nodes to keep. `current` lists those of the current release,
#                 and is empty once another than a published one has taken its place.

use_origin() {
  ORIGIN=astro-$1
  FOLDER=/opt/astro-cluster/origins/$1
  RELEASES=$FOLDER/releases
  # shellcheck disable=SC2034
  CONFIG=/etc/astro-cluster/origins/$1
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

# The release that undoing a rollback returns to.
latest_release() {
  if [[ -L $FOLDER/staged ]]; then linked_name "$FOLDER/staged"; else deployed_release; fi
}

# about RELEASE KEY
about() { sed -n "s/^$2 //p" "$RELEASES/$1/.about" 2>/dev/null || true; }

is_published() { [[ $1 && $(about "$1" publisher) && -e $RELEASES/$1/build/needs ]]; }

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

# call_node ADDRESS NAME PATH [CURL_OPTION...]
call_node() {
  curl --disable --config "$FOLDER/link/nodes.curl" --connect-to "::$1" --silent --fail --globoff --noproxy '*' \
    --max-time 2 --header @- --header "X-Astro-Replica: $(cat "$FOLDER/pool" 2>/dev/null)" "${@:4}" "$2/.astro-cluster/$3" \
    <<<"Authorization: Bearer $(<"$FOLDER/key")"
}

# tell_node ADDRESS NAME: has a web node check for a new release now. Prints the release that the node serves.
tell_node() {
  call_node "$1" "$2" released --request PUT --data ''
}

list_archives() {
  if is_published "$1"; then
    { cat "$RELEASES/$1/.about" && { linked_name "$RELEASES/$1/build" && cat "$RELEASES/$1/build/needs"; } | sed 's/^/artifact /'; } \
      >"$FOLDER/archives/current.new"
    mv "$FOLDER/archives/current.new" "$FOLDER/archives/current"
  elif [[ -e $FOLDER/archives/current ]]; then
    : >"$FOLDER/archives/current"
  fi
}

# make_current RELEASE [GENERATION]: a web node that does not answer is no fault.
make_current() {
  local address name told=()
  # Write the history first, so that a node that sees the new id also finds the old one there.
  [[ -e $FOLDER/history && $(tail -n 1 "$FOLDER/history") == "$1" ]] || echo "$1" >>"$FOLDER/history"
  echo "${2:-$(generation)} $1" >"$FOLDER/replica.new"
  mv "$FOLDER/replica.new" "$FOLDER/replica"
  list_archives "$1"
  [[ $(current_release) != "$1" ]] || return 0
  set_link "$FOLDER/current" "releases/$1"
  while read -r _ _ _ address name; do
    tell_node "$address" "$name" >/dev/null 2>&1 &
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

# share_assets RELEASE [OTHER]: copies into RELEASE the hashed files of OTHER and of all releases that have been live,
# since cached pages still ask for them. Files that came from public/ are left out.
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
      # A link among these would be a data path, which the site can point anywhere.
      [[ $(realpath -m "$RELEASES/$1/$assets") == "$(realpath "$RELEASES/$1")/"* ]] || continue
      mkdir -p "$RELEASES/$1/$assets"
      [[ -z $(find "$RELEASES/$1/$assets" -type l -print -quit) ]] || continue
      # Unlike cp, tar is silent about the files that it skips, in every version.
      tar -C "$source/$assets" -c --no-wildcards --exclude-from "$own" . | tar -C "$RELEASES/$1/$assets" -x --skip-old-files
    done
  done
}

# Node.js and nginx make a file's ETag from its size and time, so the time must rise at every switch, even back to an
# older release. Hosts that went through the same releases get the same time, and so the same ETags.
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

# journal_since UNIT EPOCHREALTIME LINES: without control characters, since it goes to a terminal.
journal_since() {
  journalctl --sync
  journalctl --unit "$1" --since "@${2/,/.}" --lines "$3" --quiet --output cat --no-pager | tr -d '\000-\010\013-\037\177'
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
    fail "Release $release of $ORIGIN is not healthy, and was not put live: $ANSWER." "$(journal_since "$unit" "$started" 40)"
  fi
}

# Sends requests to what `start_beside` has started. The other slot keeps running.
switch_slots() {
  mv "$FOLDER/file-time.next" "$FOLDER/file-time"
  set_link "$FOLDER/live.sock" "$(slot_socket "$(idle_slot)")"
}

# Takes a release out of the chain of `previous` links before it goes live again. Otherwise rollbacks could loop.
take_out_of_chain() {
  local link before
  before=$(linked_name "$RELEASES/$1/previous")
  for link in "$RELEASES"/*/previous; do
    [[ $(linked_name "$link") == "$1" ]] || continue
    if [[ $before && $link != "$RELEASES/$before/previous" ]]; then set_link "$link" "../$before"; else rm "$link"; fi
  done
}

# record_deploy RELEASE [GENERATION]: once it is live.
record_deploy() {
  local previous
  previous=$(current_release)
  if [[ $previous && $previous != "$1" ]]; then
    take_out_of_chain "$1"
    set_link "$RELEASES/$1/previous" "../$previous"
  fi
  # First, so that no power cut can leave what looks like a rollback.
  set_link "$FOLDER/deployed" current
  touch "$RELEASES/$1/deployed"
  make_current "$@"
}
