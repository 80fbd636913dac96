# The steps of serve.sh that receive a build. An upload is untrusted: an account that owns nothing else unpacks it, and root
# uses it only once it is checked. The site and its previews each have their own folder of artifacts, so a key can
# replace none that another uses.
# shellcheck disable=SC2015,SC2153

readonly ARTIFACT_ID='(build|dependencies|files|media)-[0-9a-f]{20}|node-linux-(x64|arm64)-[0-9.]{5,12}'
readonly PIECE_BYTES=$((2 << 20)) RESERVE_BYTES=$((512 << 20)) MAX_FILES=500000 MAX_ARTIFACTS=1000

# Sets UPLOADS, BASE to the release that an upload is most like, and MAX_BYTES for all that one publish sends.
use_uploads() {
  [[ -e $SCRATCH/turn ]] || fail 'That step needs a turn.'
  [[ ${GATE_ACCOUNT-} ]] || fail 'This origin has no publishers.'
  UPLOADS=$FOLDER/uploads BASE=$FOLDER/current MAX_BYTES=$((4 << 30))
  if [[ -s $SCRATCH/turn ]]; then
    use_preview "$(<"$SCRATCH/turn")"
    UPLOADS=$FOLDER/preview-uploads MAX_BYTES=$((1 << 30))
    for BASE in "$PREVIEW"/current "$PREVIEWS"/*/current; do [[ ! -d $BASE ]] || break; done
  fi
  mkdir -p "$UPLOADS"
}

# artifacts_in RELEASE_FOLDER: their paths.
artifacts_in() {
  local build
  [[ -e $1/build/needs ]] || return 0
  build=$(readlink "$1/build")
  echo "$build"
  sed "s|^|${build%/*}/|" "$build/needs"
}

# Adds the live release's artifacts to the uploads; for a preview, only Node.js and the packages. Prints `has ID` for
# each artifact that is here, and `base ID` for those that an upload may take files from.
step_inventory() {
  local path
  use_uploads
  for path in $(artifacts_in "$FOLDER/current"); do
    [[ -d $path && ! -d $UPLOADS/${path##*/} ]] || continue
    [[ ! -s $SCRATCH/turn || ${path##*/} == @(node|dependencies)-* ]] || continue
    rm -rf "$UPLOADS/.incoming"
    cp -al "$path" "$UPLOADS/.incoming"
    mv -T "$UPLOADS/.incoming" "$UPLOADS/${path##*/}"
  done
  find "$UPLOADS" -mindepth 1 -maxdepth 1 ! -name '.*' -printf 'has %P\n'
  artifacts_in "$BASE" | sed 's|.*/|base |'
}

# Prints `SHA256  ./PATH` and a NUL for each file of an artifact.
step_digests() {
  use_uploads
  require "$ARTIFACT_ID" "$1"
  cd "$UPLOADS/$1" || return
  find . -type f -print0 | xargs -0r sha256sum --zero
}

# spent bytes|files: by this turn's uploads so far.
spent() {
  if [[ -e $SCRATCH/$1 ]]; then awk '{ sum += $1 } END { printf "%.0f\n", sum }' "$SCRATCH/$1"; else echo 0; fi
}

least() { printf '%s\n' "$@" | sort -n | sed -n '1 { s/^-.*/0/; p }'; }

# A release is unpacked, assembled and archived, so a third of the free space is all that it may have.
room() {
  least $((($(stat --file-system --format '%a * %S' "$UPLOADS") - RESERVE_BYTES) / 3)) $((MAX_BYTES - $(spent bytes)))
}

# Each file or folder takes a block and an inode. A file system that allocates inodes on demand reports a total of 0.
room_for_files() {
  local inodes
  inodes=$(($(stat --file-system --format '%c ? %d / 3 : MAX_FILES' "$UPLOADS")))
  least $((MAX_FILES - $(spent files))) "$inodes" $(($(room) / 4096))
}

refuse_size() {
  fail "The upload is too large. One may have $((MAX_BYTES >> 30)) GiB unpacked, and this host has room for $(($(room) >> 20)) MiB more." \
    'Move large files out of the site, or free some space on the host.'
}

# step_append BYTES, which follow the line
step_append() {
  require '[1-9][0-9]{0,6}' "$1"
  (($1 <= PIECE_BYTES)) || fail 'That piece is too large.'
  use_uploads
  [[ -e $SCRATCH/appending ]] || (umask 077 && rm -f "$UPLOADS/.upload" && touch "$UPLOADS/.upload" "$SCRATCH/appending")
  timeout "$IDLE_SECONDS_IN_TURN" head -c "$1" >>"$UPLOADS/.upload"
  if (($(stat -c %s "$UPLOADS/.upload") > $(room))); then
    rm "$UPLOADS/.upload" "$SCRATCH/appending"
    refuse_size
  fi
}

unprivileged() {
  setpriv --reuid "$GATE_ACCOUNT" --regid "$GATE_ACCOUNT" --clear-groups --no-new-privs --inh-caps -all --bounding-set -all \
    -- "$@" 7<&- 8<&- 9<&-
}

# count_up_to LIMIT, with tar's list on standard input. tar also makes each folder that a path has and the list lacks.
count_up_to() {
  awk -F / -v most="$1" '{
    sub(/\/$/, "")
    for (shared = 1; shared < NF && shared <= depth && $shared "" == last[shared] ""; shared++);
    if ((count += NF - shared + 1) > most) exit 1
    depth = split($0, last)
  }'
}

# Into the working folder.
extract_upload() {
  local statuses most
  most=$(room_for_files)
  set +e
  unprivileged gzip -dc <"$UPLOADS/.upload" 2>/dev/null | head -c "$(room)" |
    unprivileged tar -xv --no-same-owner --no-same-permissions --warning=no-timestamp 2> >(head -c 500 >"$SCRATCH/faults") |
    count_up_to "$most"
  statuses=("${PIPESTATUS[@]}")
  set -e
  ((statuses[3] == 0)) || fail "The upload has too many files and folders. This host has room for $most more."
  ((statuses[2] == 0 || statuses[0] < 128 || statuses[1] != 0)) || refuse_size
  ((statuses[2] == 0)) || fail 'The upload could not be unpacked.' "$(<"$SCRATCH/faults")"
  ((statuses[0] != 1)) || fail 'The upload is damaged.'
}

# check_tree ID: only packages have links, and those stay among them.
check_tree() {
  local odd
  odd=$(find . ! -type f ! -type d ! -type l -print -quit)
  [[ $odd || $1 == dependencies-* ]] || odd=$(find . -type l -print -quit)
  [[ ! $odd ]] || fail "The upload has $odd, which is neither a file nor a folder."
  odd=$(find . -lname '/*' -print -quit)
  odd+=$(find . -type l -print0 | xargs -0r realpath -mz --relative-base . -- | { grep -az '^/' || true; } | tr '\0' ' ')
  [[ ! $odd ]] || fail 'The upload has a link that leads out of its folder.'
}

# `.kept/ID` lists the files that are as that artifact has them, and so were not sent.
add_kept_files() {
  local list tree=$PWD
  [[ -d .kept && ! -L .kept ]] || return 0
  mv .kept ..
  for list in ../.kept/*; do
    require "$ARTIFACT_ID" "${list##*/}"
    [[ -f $list && ! -L $list && -d $UPLOADS/${list##*/} ]] || fail "This host has no ${list##*/}."
    sort -zu "$list" >../wanted
    (cd "$UPLOADS/${list##*/}" && find . -type f -print0) | sort -z | comm -z -12 - ../wanted >../found
    cmp -s ../wanted ../found || fail "${list##*/} lacks some of the files that were not sent."
    (cd "$UPLOADS/${list##*/}" && xargs -0r cp --link --parents --target-directory "$tree") <../found
  done
}

# step_unpack ID: what has been appended
step_unpack() {
  local bytes
  use_uploads
  require "$ARTIFACT_ID" "$1"
  [[ -e $SCRATCH/appending ]] || fail 'Nothing was sent.'
  rm "$SCRATCH/appending"
  [[ ! -d $UPLOADS/$1 ]] || fail "$1 is here already."
  rm -rf "$UPLOADS/.incoming"
  install -d -m 0700 "$UPLOADS/.incoming"
  install -d -o "$GATE_ACCOUNT" "$UPLOADS/.incoming/tree"
  cd "$UPLOADS/.incoming/tree" || return
  extract_upload
  rm "$UPLOADS/.upload"
  chown -R root:root .
  chmod -R u=rwX,go=rX,a-st .
  check_tree "$1"
  add_kept_files
  # A sparse file is larger than its blocks, and a small one is smaller.
  bytes=$({ du --summarize --bytes --count-links . && du --summarize --block-size 1 --count-links .; } | sort -n | tail -n 1 | cut -f 1)
  ((bytes <= $(room))) || refuse_size
  echo "$bytes" >>"$SCRATCH/bytes"
  find . -printf . | wc -c >>"$SCRATCH/files"
  sync --file-system .
  mv -T "$PWD" "$UPLOADS/$1"
}

# check_build ID: root reads these of its files as paths.
check_build() {
  local build=$UPLOADS/$1 name id
  require 'build-[0-9a-f]{20}' "$1"
  for name in needs assets-folder health-path manifest urls; do
    [[ -f $build/$name ]] || fail "The build has no $name."
  done
  [[ $(head -c 1000 "$build/assets-folder") =~ ^[^/]+(/[^/]+)*$ && /$(head -c 1000 "$build/assets-folder")/ != */..[/$'\n']* ]] &&
    (($(stat -c %s "$build/assets-folder") < 1000)) || fail "The build's folder of assets is not within the site."
  (($(stat -c %s "$build/health-path") < 2000)) && [[ $(<"$build/health-path") =~ ^/[!-~]*$ ]] || fail "The build's home page is no path."
  (($(stat -c %s "$build/needs") <= MAX_ARTIFACTS * 40)) && [[ ! $(sort "$build/needs" | uniq -d) ]] ||
    fail "The build has over $MAX_ARTIFACTS parts."
  while IFS= read -r id || [[ $id ]]; do
    require "$ARTIFACT_ID" "$id"
    [[ -d $UPLOADS/$id ]] || fail "This host has no $id."
    for name in "${TAKEN_NAMES[@]}"; do
      [[ ! -e $UPLOADS/$id/files/$name ]] || fail "The build has a file $name, a name that the release needs for itself."
    done
  done < <(echo "$1" && cat "$build/needs")
}

archive_artifacts() {
  local id
  mkdir -p "$FOLDER/archives"
  for id in "$@"; do
    [[ ! -e $FOLDER/archives/$id.tar.gz ]] || continue
    tar -C "$UPLOADS/$id" -c . | gzip -1 >"$FOLDER/archives/.draft"
    mv "$FOLDER/archives/.draft" "$FOLDER/archives/$id.tar.gz"
  done
}

# about_upload COMMIT [PUBLISHER]: only the owner may name the publisher, which a restored release needs.
about_upload() {
  require '[0-9a-f]{40,64}(\+changes)?|none' "$1"
  [[ $ROLE != owner ]] || PUBLISHER=${2:-$PUBLISHER}
  printf 'commit %s\npublisher %s' "${1#none}" "$PUBLISHER"
}

# step_assemble BUILD COMMIT [PUBLISHER]: prints the release's id.
step_assemble() {
  local release about needs
  require_host_lock
  use_uploads
  check_build "$1"
  about=$(about_upload "${@:2}") || fail "$about"
  mapfile -t needs <"$UPLOADS/$1/needs"
  archive_artifacts "$1" "${needs[@]}"
  load_release_settings
  release=$(published_id "$1" "$VARIABLES_DIGEST")
  if ! is_intact "$release"; then
    : >"$SCRATCH/assembled"
    make_release "$release" "$UPLOADS/$1" "$about" "$(live_release)"
  elif is_published "$release"; then
    echo "$about" >"$RELEASES/$release/.about"
  fi
  echo "$release"
}

# prune_uploads FOLDER RELEASE_FOLDER...: keeps the artifacts of those releases.
prune_uploads() {
  local release kept path
  kept=$(for release in "${@:2}"; do artifacts_in "$release"; done | sed 's|.*/||')
  rm -rf "$1"/.{incoming,upload}
  for path in "$1"/*; do
    [[ -d $path ]] && ! grep -qxF "${path##*/}" <<<"$kept" || continue
    discard "$path"
    # Keep the current release's tarballs, which a repair tries first.
    [[ $1 != "$FOLDER/uploads" ]] || grep -qsxF "artifact ${path##*/}" "$FOLDER/archives/current" || rm -f "$FOLDER/archives/${path##*/}.tar.gz"
  done
}

# Prints a build's settings as a line of JSON, and then the island key. A publisher could have the site print that key
# anyway.
step_describe() {
  cat "$GATE/site.json"
  cat "$CONFIG/secrets/ASTRO_KEY" 2>/dev/null || true
}
