#!/bin/bash
# Keeps the tarballs of an origin's published release on a web node, from which `drift --repair` restores a lost origin.
# It runs as root, so that nginx's account cannot alter code that a repair would run. If the origin has no list of
# archives, as after a rebuild, nothing is deleted here.
# shellcheck disable=SC2153
set -euo pipefail
export LC_ALL=C
umask 077

# shellcheck source=/dev/null
source "${0%/*}/settings"
readonly RESERVE_BYTES=$((1 << 30))

fetch() {
  curl -q --config "$CURL_CONFIG" -sgf --noproxy '*' --connect-timeout 3 --speed-limit 1 --speed-time 30 --connect-to "::$ADDRESS" \
    --header 'Host: release.invalid' --max-filesize "$2" --output draft "$LINK_NAME/archives/$1"
}

# Only nginx knows which of a pool's replicas is up and not behind.
[[ $ADDRESS ]] || ADDRESS=$(curl -q -sf --max-time 10 --unix-socket "$SOCKET" "$REPLICA_URL") || exit 0
mkdir -p "$ARCHIVES"
cd "$ARCHIVES"
fetch current 100000 || exit 0
if cmp -s draft current; then exit; fi
mv draft next
mapfile -t ids < <(sed -n 's/^artifact \([a-z0-9][a-z0-9.-]*\)$/\1/p' next)
for id in "${ids[@]}"; do
  [[ ! -e $id.tar.gz ]] || continue
  room=$(($(stat --file-system --format '%a * %S' .) - RESERVE_BYTES))
  if ((room <= 0)) || ! fetch "$id.tar.gz" "$room"; then
    echo "<4>$id could not be fetched, or there is no room for it in $ARCHIVES"
    rm -f draft
    exit
  fi
  sync --data draft
  mv draft "$id.tar.gz"
done
sync --data next
mv next current
for file in *.tar.gz; do [[ " ${ids[*]} " == *" ${file%.tar.gz} "* ]] || rm -f -- "$file"; done
