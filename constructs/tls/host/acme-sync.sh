# acme-sync.sh CONFIG STATE
# One round of a node's timer: takes a newer certificate from the share or puts its own there, and renews when due.
# It has no privilege, and leaves the files `reload` and `waiting` in STATE for acme-after-sync.sh.

set -euo pipefail
export LC_ALL=C
readonly CONFIG=$1 STATE=$2 HERE=${BASH_SOURCE[0]%/*}
# shellcheck source=x509.sh
source "$HERE/x509.sh"
# shellcheck source=acme-bundle.sh
source "$HERE/acme-bundle.sh"
# shellcheck source=acme-order.sh
source "$HERE/acme-order.sh"
# shellcheck source=acme-turns.sh
source "$HERE/acme-turns.sh"

readonly SHARE_SECONDS=${ASTRO_CLUSTER_SHARE_SECONDS:-20} NOT_OUR_TURN=3
# Until then a rollout may be under way, with nodes that cannot answer a challenge yet.
readonly ROLLOUT_SECONDS=3600
readonly BUNDLE=$STATE/$BUNDLE_NAME WORK=$STATE/work
ORDER=$(todays_order) SHARE=$(cat "$CONFIG/shared-folder" 2>/dev/null || true)
NODE=${HOSTNAME//[^[:alnum:].-]/_}
HOLDS=false SHARE_FAILED=false

# on_share FUNCTION ARGUMENT...: a process that waits on a dead server may never end. With KILL, `timeout` does not wait.
on_share() {
  local status=0
  (
    timeout --signal KILL "$SHARE_SECONDS" bash -c "umask 007; $(declare -f "$1"); \"\$@\"" "$SHARE" "$@" || exit
  ) </dev/null >"$WORK/share.log" 2>&1 || status=$?
  if ((status != 0 && status != NOT_OUR_TURN)); then
    SHARE_FAILED=true
    echo "$SHARE cannot be used: $(if ((status > 128)); then echo 'no answer'; else tail -n 1 "$WORK/share.log"; fi)"
  fi
  return "$status"
}

# fetch SHARED COPY
fetch() {
  mkdir -p -- "${1%/*}" && if [[ -e $1 ]]; then head -c 65536 -- "$1" >"$2"; fi
}

# publish BUNDLE SHARED
publish() {
  local draft=$2.$SRANDOM.pem
  cat -- "$1" >"$draft" && sync -- "$draft" && mv -fT -- "$draft" "$2"
}

# tidy FOLDER ORDER TURNS: deletes the keys of earlier orders, and all turns but the latest.
tidy() {
  find "$1" -mindepth 1 -maxdepth 1 \( -name '*.pem' -o -name 'turns-*' \) ! -name "$2.pem" ! -name "$3" -exec rm -rf {} +
}

adopt() {
  sync -- "$1"
  : >"$STATE/reload"
  mv -fT -- "$1" "$BUNDLE"
  HOLDS=true
  echo "Now holding a certificate that lasts until $(date -u -d "@$(date_of enddate "$BUNDLE")" '+%F %R UTC')."
}

exchange() {
  local shared=$WORK/shared.pem
  rm -f "$shared"
  on_share fetch "$SHARE/$ORDER.pem" "$shared" || return 0
  if cmp -s "$shared" "$BUNDLE"; then return; fi
  if is_sound "$shared"; then
    if ! $HOLDS || is_newer "$shared" "$BUNDLE"; then
      # One that is not valid yet is left for a later round.
      if (($(date_of startdate "$shared") <= EPOCHSECONDS)); then adopt "$shared"; fi
      return
    fi
  elif [[ -e $shared ]]; then
    echo "$SHARE/$ORDER.pem is damaged, has expired or is for other names, so it is not used."
  fi
  if $HOLDS && on_share publish "$BUNDLE" "$SHARE/$ORDER.pem"; then echo 'Put the certificate on the share.'; fi
}

is_due() {
  if ! $HOLDS; then
    # One that answers the order has lapsed.
    answers_order "$BUNDLE" "$ORDER" || { ! $SHARE_FAILED && rollout_is_over; }
  elif $SHARE_FAILED; then
    # With no lock to be had, each node that can order does so for itself, but late.
    has_less_left_than 6 "$BUNDLE"
  else
    has_less_left_than 3 "$BUNDLE"
  fi
}

rollout_is_over() {
  ((EPOCHSECONDS - $(stat -c %Y "$CONFIG"/{directory,domains} | sort -n | tail -n 1) > ROLLOUT_SECONDS))
}

# renew patient|now
renew() {
  # Named for the certificate that is to be replaced, so that a success starts the count anew.
  local turns=turns-$ORDER
  if $HOLDS; then turns+=-$(date_of startdate "$BUNDLE"); fi
  if [[ $SHARE ]] && ! $SHARE_FAILED; then
    on_share take_turn "$SHARE/$turns" "$NODE" "$1" "$ORDER_SECONDS" || [[ $1 == now ]] || return 0
  else
    take_turn "$STATE/$turns" "$NODE" "$1" "$ORDER_SECONDS" || [[ $1 == now ]] || return 0
  fi

  echo "Ordering a certificate from $(<"$CONFIG/directory")."
  order_bundle "$WORK/ordered.pem" || exit 1
  adopt "$WORK/ordered.pem"
  rm -rf "$STATE"/turns-*
  if [[ $SHARE ]] && on_share publish "$BUNDLE" "$SHARE/$ORDER.pem"; then
    on_share tidy "$SHARE" "$ORDER" "$turns" || true
  fi
}

finish() {
  rm -rf "$WORK"
  if $HOLDS; then rm -f "$STATE/waiting"; else : >"$STATE/waiting"; fi
}

main() {
  local asked=false
  if rm "$STATE/order-now" 2>/dev/null; then asked=true; fi
  rm -rf "$WORK"
  mkdir "$WORK"
  trap finish EXIT

  if holds_certificate; then HOLDS=true; fi
  if ! $HOLDS && is_sound "$STATE/$INHERITED_NAME"; then adopt "$STATE/$INHERITED_NAME"; fi
  if [[ $SHARE ]]; then exchange; fi
  if $asked && ! $HOLDS; then
    renew now
  elif [[ -e $CONFIG/client/email ]] && is_due; then
    renew patient
  fi
  if $SHARE_FAILED; then exit 1; fi
}

main
