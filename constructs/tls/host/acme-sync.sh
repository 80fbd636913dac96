# acme-sync.sh CONFIG STATE RUN
# One round of a node's timer: takes a later certificate from another node, and orders one when that is due.
# It has no privilege, and leaves the files `reload` and `waiting` in STATE for acme-after-sync.sh.

set -euo pipefail
shopt -s nullglob
export LC_ALL=C
readonly STATE=$2 RUN=$3 WORK=$3/work CONFIG=$3/work/config HERE=${BASH_SOURCE[0]%/*}
# shellcheck source=x509.sh
source "$HERE/x509.sh"
# shellcheck source=acme-bundle.sh
source "$HERE/acme-bundle.sh"
# shellcheck source=acme-order.sh
source "$HERE/acme-order.sh"
# shellcheck source=acme-peers.sh
source "$HERE/acme-peers.sh"

# For ROLLOUT_SECONDS after a deploy, the timer only renews and leaves new orders to the deploy. Some nodes may not
# serve the new names' challenges yet.
readonly ROLLOUT_SECONDS=3600 FIRST_PAUSE_SECONDS=1200
readonly BUNDLE=$STATE/$BUNDLE_NAME
HOLDS=false

# put FILE MODE PATH
put() {
  install -T -m "$2" -- "$1" "$3.new"
  sync --data -- "$3.new"
  mv -fT -- "$3.new" "$3"
}

adopt() {
  : >"$STATE/reload"
  put "$1" 0600 "$BUNDLE"
  rm -f "$1" "$STATE/attempts"
  HOLDS=true
  echo "Now holding a certificate that lasts until $(end_of "$BUNDLE")."
}

# take_latest nodes|orderers
take_latest() {
  local offer
  ask_nodes "$1" offer.pem
  for offer in "$WORK"/answers/*; do
    if $HOLDS && (($(ordered_at "$offer") <= $(ordered_at "$BUNDLE"))); then continue; fi
    # A certificate that is not valid yet is left for a later round.
    if is_sound "$offer" && (($(date_of startdate "$offer") <= EPOCHSECONDS)); then adopt "$offer"; fi
  done
}

rollout_is_over() {
  ((EPOCHSECONDS - $(stat -c %Y "$STATE/deployed" 2>/dev/null || echo 0) > ROLLOUT_SECONDS))
}

is_due() {
  if answers_order "$BUNDLE" "$(todays_order)" && (($(ordered_at "$BUNDLE"))); then
    ! $HOLDS || has_less_left_than "$DUE_DIVISOR" "$BUNDLE"
  else
    rollout_is_over
  fi
}

# `attempts` has a line for each order since the last certificate. The pause doubles, to a little over 5 hours.
has_paused() {
  local count since
  [[ -s $STATE/attempts ]] || return 0
  count=$(wc -l <"$STATE/attempts") since=$((EPOCHSECONDS - $(stat -c %Y "$STATE/attempts")))
  # An attempt that is dated ahead came from a wrong clock.
  ((${since#-} >= FIRST_PAUSE_SECONDS << (count < 5 ? count - 1 : 4)))
}

# wants_order REQUEST: see acme-request.sh.
wants_order() {
  [[ -e $CONFIG/client/email ]] || return 1
  case $1 in
    fetch) return 1 ;;
    order) certificate_fault >/dev/null ;;
    renew) return 0 ;;
    *) is_due && has_paused ;;
  esac
}

order() {
  echo "Ordering a certificate from $(<"$CONFIG/directory")."
  echo >>"$STATE/attempts"
  order_bundle "$WORK/ordered.pem" || exit 1
  adopt "$WORK/ordered.pem"
}

finish() {
  # nginx serves offer.pem to the other nodes. It cannot serve the bundle itself, which may be only a placeholder.
  if $HOLDS && ! cmp -s "$BUNDLE" "$STATE/offer.pem"; then put "$BUNDLE" 0640 "$STATE/offer.pem"; fi
  if ! $HOLDS || { ! rollout_is_over && certificate_fault >/dev/null; }; then
    : >"$STATE/waiting"
  else
    rm -f "$STATE/waiting"
  fi
}

main() {
  local request=timer each
  for each in fetch order renew; do
    if rm "$STATE/asked-to-$each" 2>/dev/null; then request=$each; fi
  done
  mkdir -m 0700 "$WORK"
  # A deploy may replace the files while an order is under way.
  cp -R -- "$1" "$CONFIG"
  trap finish EXIT

  if holds_certificate; then HOLDS=true; fi
  if ! $HOLDS && is_sound "$STATE/$INHERITED_NAME"; then adopt "$STATE/$INHERITED_NAME"; fi
  take_latest orderers
  # If all the ordering nodes are new, only the other nodes have the certificate.
  if ! $HOLDS; then take_latest nodes; fi
  wants_order "$request" || return 0
  take_turn
  take_latest nodes
  if wants_order "$request"; then order; fi
}

main "$1"
