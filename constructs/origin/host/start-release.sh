#!/bin/bash
# Serves the release in the working folder, on $RUNTIME_DIRECTORY/http.sock, until SIGTERM.
set -euo pipefail

# The release's data paths are links into DATA. SEEDED lists those that any release has started with.
DATA=$PWD/.astro/project
SEEDED=$PWD/.astro/project.seeded
DRAFT=$PWD/.astro/project.draft

# Filters the seed files to those that are missing. A path is seeded only once, since the site may delete files.
not_yet_seeded() {
  local file path seeded
  mapfile -t seeded <"$SEEDED"
  while IFS= read -rd '' file; do
    for path in "${seeded[@]}"; do
      [[ $file/ != "${path%/}"/* && $file != "$path-wal" ]] || continue 2
    done
    [[ -e $DATA/$file || -e $DATA/${file%-wal} ]] || printf './%s\0' "$file"
  done
}

# A file appears whole or not at all, and never in place of another. After a crash, the next start adds the rest.
seed() {
  mkdir "$DRAFT"
  if [[ -d build/seeds ]]; then
    (cd build/seeds && find . -type f -printf '%P\0' | not_yet_seeded | xargs -0r cp --no-preserve=mode --parents -t "$DRAFT")
    sync --file-system "$DRAFT"
    # In reverse order, so that an SQLite database appears only after its -wal file.
    (cd "$DRAFT" && find . -type f -print0 | LC_ALL=C sort -rz | xargs -0r cp --link --parents -t "$DATA")
  fi
  LC_ALL=C sort -u "$SEEDED" data-paths >"$SEEDED.new"
  sync --file-system "$SEEDED.new"
  mv "$SEEDED.new" "$SEEDED"
}

prepare_data() {
  local path
  # Both slots may start at once.
  flock 9
  rm -rf "$DRAFT"
  : >>"$SEEDED"
  while IFS= read -r path; do
    path=$DATA/$path
    mkdir -p "${path%/*}"
  done <data-paths
  if LC_ALL=C grep -qvxFf "$SEEDED" data-paths; then seed; fi
  rm -rf "$DRAFT"
}

if [[ -s data-paths ]]; then
  mkdir -p "$DATA"
  prepare_data 9<"$DATA"
fi

if [[ ! -e build/nginx.conf ]]; then
  launch=(launcher.mjs)
  if [[ -e subscriber.mjs && ! -e link.mjs ]]; then launch=(--import "${0%/*}/format-1-link.mjs" launcher.mjs); fi
  # Puts node and the packages' commands on PATH, as `npm start` does, but the packages' after the system's.
  PATH=$PWD/runtime/package/bin:$PATH:$PWD/node_modules/.bin exec runtime/package/bin/node "${launch[@]}"
fi

ln -sfn "$PWD" "$RUNTIME_DIRECTORY/release"
cd "$RUNTIME_DIRECTORY"
rm -f http.sock
PATH=$PATH:/usr/sbin nginx -p "$PWD" -c "$PWD/release/build/nginx.conf" &
nginx=$!
# SIGTERM would cut off the responses in progress. The pause is for connections that were made just before a switch.
trap 'sleep 0.5; kill -QUIT "$nginx"; wait "$nginx"; exit' TERM

until [[ -S http.sock ]]; do
  kill -0 "$nginx"
  sleep 0.05
done
[[ -z ${NOTIFY_SOCKET-} ]] || systemd-notify --ready
wait "$nginx"
