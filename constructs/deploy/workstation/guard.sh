#!/usr/bin/env bash
# What a deploy does for the stack as a whole. ASTRO_CLUSTER_ACTION is one of:
#   guard     before anything is created: refuses another state's hosts, and a change that would part a site from its data
#   verify    before anything is destroyed: refuses another state's hosts
#   rollout   after the origins' turns: puts the release live on the replicas of each pool
#   confirm   after all else: tells the hosts of the deploy, which outdates every earlier copy of the state
#   foresee   for the astro-cluster command: as `guard`, but changes nothing. With ASTRO_CLUSTER_OFFLINE it logs in nowhere.
#   survey    for the command: as `verify`
# Each ASTRO_CLUSTER_WANTED_n is the connection to one of the app's hosts.
# Those named in ASTRO_CLUSTER_LUA_HOSTS are refused if they cannot get nginx's Lua module.
set -euo pipefail

source "$(dirname "${BASH_SOURCE[0]}")/library.sh"

# Discards earlier results first: the astro-cluster command may survey twice, with a deploy in between.
survey() {
  rm -rf "$RUN/state" "$RUN/vouched"
  find "$RUN/machines" -type f ! -name socket -delete
  look_at_stack
  each_machine print_report "$(machines_with_outdated_keys)"
}

foresee() {
  survey
  refuse_unexplained_rename
  [[ ${ASTRO_CLUSTER_OFFLINE-} ]] || each_move refuse_impossible_move
  [[ ${ASTRO_CLUSTER_OFFLINE-} ]] || refuse_stranded_sessions
  each_move describe_move | sed $'s/^/move\t/'
}

# print_report MACHINES_WITH_OUTDATED_KEYS
print_report() {
  local role progress
  if [[ $'\n'$1$'\n' == *$'\n'"$MACHINE"$'\n'* ]]; then printf 'outdated-keys\t%s\n' "$ASTRO_CLUSTER_HOST"; fi
  if [[ -s $MACHINE/errors && -e $MACHINE/listed ]]; then printf 'silent\t%s\n' "$ASTRO_CLUSTER_HOST"; fi
  while read -r _ role progress; do
    printf 'role\t%s\t%s\t%s\n' "$ASTRO_CLUSTER_MACHINE" "$role" "$progress"
  done < <(grep '^role ' "$MACHINE/report")
}

guard() {
  read_state
  amend_state owner "$ASTRO_CLUSTER_OWNER"
  amend_state next "$ASTRO_CLUSTER_DEPLOY"
  look_at_stack
  refuse_unexplained_rename
  each_move refuse_impossible_move
  refuse_stranded_sessions
  claim_machines 'claimable|ours'
  each_machine warn_if_blank
  each_move describe_move
  each_move move_back
  prepare_pools
}

warn_if_blank() {
  if [[ -e $MACHINE/wanted && -e $MACHINE/recorded ]] && has_standing blank; then
    echo "$ASTRO_CLUSTER_HOST: WARNING: it has been wiped. Where this plan leaves it out, astro-cluster deploy sets it up again."
  fi
}

# A host that misses the confirmation accepts the next deploy all the same, so that is no reason to fail.
confirm_to_machine() {
  [[ -e $MACHINE/reached ]] || return 0
  connect 0
  if [[ -e $MACHINE/vacated ]]; then
    as_origin remove | relay_output
  elif [[ -e $MACHINE/postponed ]] || grep -q '^role origin unfinished' "$MACHINE/report"; then
    as_origin settle | relay_output
  fi
  run_applier claim "$ASTRO_CLUSTER_DEPLOY" | relay_output
}

open_run_folder
case $ASTRO_CLUSTER_ACTION in
  guard | foresee | survey) alone "$ASTRO_CLUSTER_ACTION" ;;
  verify) verify_once ;;
  rollout)
    # A repair has changed the hosts since the command surveyed them.
    if [[ ${ASTRO_CLUSTER_REPAIRING-} ]]; then alone survey >/dev/null; fi
    verify_once
    roll_out_pools
    ;;
  confirm)
    verify_once
    amend_state next "$ASTRO_CLUSTER_DEPLOY"
    spread_keys
    end_plain_links
    each_machine confirm_to_machine 2> >(sed 's/^ERROR on/WARNING: could not tell/')
    ;;
esac
