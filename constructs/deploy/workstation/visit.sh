#!/usr/bin/env bash
# Terraform's provisioner: takes one role's triggers to one host, and runs the applier there.
# ASTRO_CLUSTER_ACTION is apply, check, drift or remove. Each ASTRO_CLUSTER_ENTRY_n is a trigger's key, a line feed, and its text.
set -euo pipefail

source "$(dirname "${BASH_SOURCE[0]}")/secrets.sh"
source "$(dirname "${BASH_SOURCE[0]}")/library.sh"

readonly NEEDS_ANOTHER_RUN=75
readonly SSH_WAIT_SECONDS=${ASTRO_CLUSTER_READY_TIMEOUT-180} APT_WAIT_SECONDS=${ASTRO_CLUSTER_READY_TIMEOUT-900}

REQUEST=()
# The parts whose data is on another machine.
ARRIVING=()

add_entry() {
  local LC_ALL=C key text kind name script
  key=${1%%$'\n'*} text=${1#*$'\n'}
  REQUEST+=("$key" "$text")
  if [[ $key == secret/* && $ASTRO_CLUSTER_ACTION != drift ]]; then
    # A check reports a secret that is missing, and goes on without it.
    if [[ $ASTRO_CLUSTER_ACTION == check ]] && ! (read_secret "$text"); then return 0; fi
    read_secret "$text"
    REQUEST+=("value/${key#secret/}" "$ASTRO_CLUSTER_SECRET")
  elif [[ $key == part/* ]]; then
    while read -r kind name; do
      if [[ $kind == driver || $kind == library ]]; then
        require_bundled "drivers/$name"
        IFS= read -r -d '' script <"$BUNDLE/drivers/$name" || true
        REQUEST+=("script/$name" "$script")
      elif [[ $kind == program && -f $BUNDLE/programs/${name%% *} ]]; then
        IFS= read -r -d '' script <"$BUNDLE/programs/${name%% *}" || true
        REQUEST+=("${name#* }" "$script")
      elif [[ $kind == artifact ]]; then
        add_artifact_facts "${name#* }"
      elif [[ $kind == site && -e $RUN/sites && $text != *$'\nparty '* ]]; then
        add_move "${key#part/}"
      fi
    done <<<"$text"
  fi
}

add_move() {
  find_move "$1" "$MACHINE"
  [[ $MOVE == carry ]] || return 0
  # A repair sends what the state has, and that may be from before the move.
  [[ ! ${ASTRO_CLUSTER_REPAIRING-} ]] ||
    fail "a move of $SITE_ID has not ended. Nothing was changed." 'Run astro-cluster deploy, which finishes it.'
  ARRIVING+=("$1")
  REQUEST+=("run/arriving/$1" yes)
}

# Adds the size and commit of an artifact, and of those that it needs, to the request. The size in gzip's trailer can be
# too small (it is modulo 4 GiB, and of the last member only), so the packed size is the lower bound.
add_artifact_facts() {
  local archive=$BUNDLE/artifacts/$1.tar.gz unpacked packed id
  [[ -f $archive ]] || return 0
  unpacked=$(tail -c 4 "$archive" | od -An -tu4)
  packed=$(wc -c <"$archive")
  REQUEST+=("run/bytes/$1" "$((unpacked > packed ? unpacked : packed))")
  [[ ! -f $BUNDLE/artifacts/$1.commit ]] || REQUEST+=("run/commit/$1" "$(<"$BUNDLE/artifacts/$1.commit")")
  [[ -f $BUNDLE/artifacts/$1.needs ]] || return 0
  while read -r id; do add_artifact_facts "$id"; done <"$BUNDLE/artifacts/$1.needs"
}

require_bundled() {
  [[ -f $BUNDLE/$1 ]] || fail "the synthesized folder has no $1, so the code has changed." 'Run cdktf deploy.'
}

build_request() {
  local variable
  for variable in ${!ASTRO_CLUSTER_ENTRY_*}; do
    add_entry "${!variable}"
    unset "$variable"
  done
  REQUEST+=(run/patience "$APT_WAIT_SECONDS" run/skipped "${ASTRO_CLUSTER_SKIPPED-}")
  REQUEST+=(run/replace-published "${ASTRO_CLUSTER_REPLACE_PUBLISHED-}" run/skip-rehearsal "${ASTRO_CLUSTER_SKIP_REHEARSAL-}")
  REQUEST+=(scope "$ASTRO_CLUSTER_SCOPE" host "$ASTRO_CLUSTER_HOST" format 2)
}

# send_request ACTION
send_request() {
  { offer_keys && printf '%s\0' "${REQUEST[@]}"; } | run_applier "$1" | relay_output
  return "${PIPESTATUS[1]}"
}

# An artifact that has arrived may ask for further ones.
upload_needed_artifacts() {
  local id ids at
  while [[ -s $WORK/needs ]]; do
    ids=$(sort -u "$WORK/needs")
    : >"$WORK/needs"
    at=0
    for id in $ids; do
      [[ $id =~ ^[a-z0-9][a-z0-9.-]*$ ]] || fail 'it asked for an artifact by a name that cannot be.'
      [[ -f $BUNDLE/artifacts/$id.tar.gz ]] ||
        fail "it lacks the artifact $id, which this plan does not carry. Nothing was changed." \
          'Plan and deploy again: the plan after a failure carries all that this host needs.'
    done
    for id in $ids; do
      at=$((at + 1))
      echo "$ASTRO_CLUSTER_HOST: uploading ${id%%-*} ($(($(wc -c <"$BUNDLE/artifacts/$id.tar.gz") / 1024)) kB, $at of $(($(wc -l <<<"$ids"))))"
      run_applier receive "$id" <"$BUNDLE/artifacts/$id.tar.gz" | relay_output
    done
  done
}

# Prints the host's time between two readings of ours.
compare_clocks() {
  local before theirs
  before=$(date +%s)
  theirs=$(run_as_root 'date +%s' </dev/null)
  echo "clock $before $theirs $(date +%s)"
}

is_marked_as_skipped() {
  local variable
  for variable in ${!ASTRO_CLUSTER_ENTRY_*}; do
    if [[ ${!variable} == skipped$'\n'* ]]; then return 0; fi
  done
  return 1
}

# send_until_complete ACTION: the host may first ask for artifacts, and then bring out a new key.
send_until_complete() {
  local status _
  for _ in artifacts keys complete; do
    status=0
    send_request "$1" || status=$?
    ((status == NEEDS_ANOTHER_RUN)) || return "$status"
    upload_needed_artifacts
    spread_keys
  done
  fail 'another deploy pruned the upload.' 'Deploy again.'
}

# each_arrival COMMAND
each_arrival() {
  local part
  for part in "${ARRIVING[@]}"; do
    find_move "$part" "$MACHINE"
    "$1" "$part" "$MACHINE"
  done
}

discard_copy() {
  step "$2" discard "$1" </dev/null
}

copy_data() {
  each_arrival copy_while_running
  each_arrival copy_the_rest
}

# Staging and the first copy come before the sites stop on their old hosts, to keep the downtime short.
apply_with_data() {
  each_arrival refuse_impossible_move
  send_until_complete stage
  try copy_data
  if ((STATUS == 0)); then
    try send_until_complete apply
    # Restart the site on its old host only if the new host is known not to have it.
    if ((STATUS)) && ! step "$MACHINE" assert-absent "${ARRIVING[0]}" </dev/null; then
      fail 'it may have the site, which therefore stays stopped on its old host.' 'Deploy again, which finishes the move.'
    fi
  fi
  if ((STATUS)); then
    each_arrival undo_move
    each_arrival discard_copy
    exit 1
  fi
  each_arrival end_move
}

apply() {
  # Skipping now would make Terraform record a change that the host never got.
  ! is_listed "${ASTRO_CLUSTER_SKIP_HOSTS-}" ||
    fail 'ASTRO_CLUSTER_SKIP_HOSTS names it, but was not set at synth. Nothing was changed.' \
      'Run cdktf deploy or astro-cluster deploy with that variable.'
  verify_once
  if [[ $ASTRO_CLUSTER_SCOPE == *.origin && ! ${ASTRO_CLUSTER_REPAIRING-} && $(departing_sites) ]]; then
    REQUEST+=(run/departing yes)
    : >"$MACHINE/postponed"
  fi
  build_request
  skipping_hint
  connect "$SSH_WAIT_SECONDS"
  add_visited_machine
  : >"$MACHINE/reached"
  # An earlier run may have made this host's key, and not have reached all who trust it.
  spread_keys
  if ((${#ARRIVING[@]})); then apply_with_data; else send_until_complete apply; fi
  spread_keys
}

inspect() {
  build_request
  connect 0
  if [[ $ASTRO_CLUSTER_ACTION == check ]]; then compare_clocks; fi
  send_request "$ASTRO_CLUSTER_ACTION"
}

last_words() {
  event ending
  echo "$ASTRO_CLUSTER_HOST: $1"
}

leave() {
  local name machine
  while read -r name machine; do
    if [[ $machine && $machine == "${ASTRO_CLUSTER_MACHINE-}" && $name != "$ASTRO_CLUSTER_HOST" ]]; then
      last_words "this machine is now $name, so nothing is removed"
      return
    fi
  done <<<"$ASTRO_CLUSTER_MACHINES"
  if is_forgotten; then
    last_words 'forgotten, and not contacted'
    return
  fi
  WAY_PAST=ASTRO_CLUSTER_FORGET_HOSTS=$ASTRO_CLUSTER_HOST
  UNREACHABLE_HINT="If it is gone for good, run again with $WAY_PAST."
  if is_listed "${ASTRO_CLUSTER_SKIP_HOSTS-}"; then
    event unreachable "$WAY_PAST"
    fail 'its removal cannot be skipped, since no later deploy would catch it up. Nothing was changed.' "$UNREACHABLE_HINT"
  fi
  verify_once
  # A host that leaves the app may be cleaned before the guard has run. In a destroy the app still has it.
  if [[ " $ASTRO_CLUSTER_HOSTS " != *" $ASTRO_CLUSTER_HOST "* ]]; then
    refuse_unexplained_rename
    if [[ $ASTRO_CLUSTER_SCOPE == *.origin && $(departing_sites) ]]; then
      refuse_move_without_ledger "$(departing_sites | sed -n 1p)"
      last_words 'left serving, until its sites have moved'
      return
    fi
    if [[ $ASTRO_CLUSTER_SCOPE == *.origin ]]; then alone prepare_pools; fi
  elif [[ $ASTRO_CLUSTER_SCOPE == *.origin ]]; then
    alone dissolve_pools
  fi
  connect 0
  run_applier remove </dev/null | relay_output
}

open_run_folder
find_machine_folder
if [[ $ASTRO_CLUSTER_ACTION == remove ]]; then
  leave
elif is_marked_as_skipped; then
  last_words 'skipped, and behind until a deploy without ASTRO_CLUSTER_SKIP_HOSTS'
elif [[ $ASTRO_CLUSTER_ACTION == apply ]]; then
  apply
else
  inspect
fi
