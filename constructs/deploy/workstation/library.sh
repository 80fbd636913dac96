# Loads what guard.sh and visit.sh share.

HERE=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
# shellcheck disable=SC2034
readonly HERE BUNDLE=${HERE%/*}
source "$HERE/run-folder.sh"
source "$HERE/ssh.sh"
source "$HERE/applier.sh"
source "$HERE/keys.sh"
source "$HERE/state.sh"
source "$HERE/survey.sh"
source "$HERE/sites.sh"
source "$HERE/move.sh"
source "$HERE/pools.sh"
source "$HERE/replicas.sh"
source "$HERE/members.sh"

look_at_stack() {
  read_state
  add_machines
  survey_machines
  echo refused >"$RUN/verdict"
  refuse_others_machines
  locate_sites
  echo passed >"$RUN/verdict"
}

# Terraform destroys before it creates, and runs the guard again only for a changed app, so any provisioner may come first.
verify_once() {
  alone look_unless_seen
  [[ $(<"$RUN/verdict") == passed ]] || stop 'the hosts have refused this state. Nothing was changed.'
}

look_unless_seen() {
  [[ ! -e $RUN/verdict ]] || return 0
  look_at_stack
  claim_machines claimable
}
