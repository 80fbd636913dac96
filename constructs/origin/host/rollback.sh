#!/bin/bash
# Returns the origin in whose folder this lies to the release before its current one, or with --undo to the one that
# was last deployed or published.
set -euo pipefail
umask 022
# A lost connection must not end a switch half-way.
trap '' HUP PIPE

here=$(dirname "$(realpath "$0")")
# shellcheck source=astro-releases.sh
source "$here/astro-releases.sh"
# shellcheck source=release-steps.sh
source "$here/release-steps.sh"
use_origin "$(basename "$here")"

fail() {
  printf '%s\n' "$@" >&2
  exit 1
}

[[ ! -L $FOLDER/staged ]] || fail 'This origin has several hosts. astro-cluster rollback takes them all back together.'

open_appliers_lock
take_appliers_lock 0
systemctl is-active --quiet "$ORIGIN.service" || fail "$ORIGIN.service is stopped. Start it first."

from=$(live_release)
to=$(release_before)
if [[ ${1-} == --undo ]]; then
  is_rolled_back || fail 'It is not rolled back.'
  to=$(latest_release)
fi
[[ $(kept_or_none "$to") != none ]] || fail "No release before $from is kept on this host."

start_release "$to"
switch_release "$to" "$(generation)"
stop_slot "$(idle_slot)"
echo "$from -> $to"
