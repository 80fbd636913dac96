#!/bin/bash
# Returns the origin in whose folder this lies to the release before its current one, or with --undo to the one that
# was last deployed.
set -euo pipefail
umask 022
# A lost connection must not end a switch half-way.
trap '' HUP PIPE

here=$(dirname "$(realpath "$0")")
# shellcheck source=astro-releases.sh
source "$here/astro-releases.sh"
use_origin "$(basename "$here")"

fail() {
  printf '%s\n' "$@" >&2
  exit 1
}

[[ ! -L $FOLDER/staged ]] || fail 'This origin has several hosts. astro-cluster rollback takes them all back together.'

# The applier's lock.
install -d -m 0700 /run/astro-cluster-runs
exec 9</run/astro-cluster-runs
flock --nonblock 9 || fail 'A deploy is changing this host. Try again when it has ended.'
systemctl is-active --quiet "$ORIGIN.service" || fail "$ORIGIN.service is stopped. Start it first."

from=$(live_release)
to=$(current_release)
if [[ ${1-} == --undo ]]; then
  is_rolled_back || fail 'It is not rolled back.'
  to=$(deployed_release)
# They differ only where a deploy was cut short after its switch.
elif [[ $from == "$to" ]]; then
  to=$(linked_name "$RELEASES/$from/previous")
fi
[[ -n $to && -d $RELEASES/$to ]] || fail "No release before $from is kept on this host."

switch_to "$to"
set_link "$FOLDER/deployed" "releases/$(deployed_release)"
make_current "$to"
stop_slot "$(idle_slot)"
echo "$from -> $to"
