# The steps of a pool's replicas: see pools.sh, and origin/host/replica.sh for the other end.
# Web nodes send requests only to the replicas that have the highest generation, so one that misses a step gets none.

readonly RELEASE_NOT_KEPT=3 OVERTAKEN=4

# read_replicas PARTIES POOL: sets REPLICAS, ABSENT, an entry of each list below for each replica, and LEADER to the
# index of the one that is furthest ahead.
read_replicas() {
  local at answer
  parties_of "$1" "$2" replica
  ((${#PARTIES[@]})) || stop "none of the hosts of $2 answers." 'Bring one up.'
  REPLICAS=("${PARTIES[@]}") GENERATION=() STAGED=() CURRENT=() ROLLED_BACK=() SESSIONS=() PUBLISHED=() LEADER=0
  for at in "${!REPLICAS[@]}"; do
    answer=$(tell "${REPLICAS[at]}" status)
    [[ $answer =~ ^[0-9]+(\ [a-z0-9]+){6}$ ]] || stop "a host of $2 does not say which release it has."
    read -r "GENERATION[at]" "STAGED[at]" "CURRENT[at]" _ "ROLLED_BACK[at]" "SESSIONS[at]" "PUBLISHED[at]" <<<"$answer"
    if ((GENERATION[at] > GENERATION[LEADER])); then LEADER=$at; fi
  done
}

# Based on the clock, so that it also exceeds any generation that the nodes remember of a host that is gone.
next_generation() {
  local now
  now=$(date +%s)
  echo $((now > GENERATION[LEADER] ? now : GENERATION[LEADER] + 1))
}

# Whether the deploy skips a replica, which may then miss more than a release. One that is merely down does not count.
leaves_a_replica_out() {
  local party
  [[ ! ${ASTRO_CLUSTER_REPAIRING-} ]] || return 1
  for party in ${ABSENT[@]+"${ABSENT[@]}"}; do
    if (use_machine "${party%% *}" && is_skipped); then return 0; fi
  done
  return 1
}

# roll_out POOL PARTIES
roll_out() {
  local at target generation
  parties_of "$2" "$1" replica
  if ((${#PARTIES[@]} == 0)); then
    echo "WARNING: none of the hosts of $1 answers, so its release is left as it is."
    return
  fi
  read_replicas "$2" "$1"
  target=${STAGED[LEADER]} generation=${GENERATION[LEADER]}
  [[ $target != none ]] || return 0
  for at in "${!REPLICAS[@]}"; do
    # A replica that has missed a publish is no reason to stop: start_on_all reports it.
    [[ ${STAGED[at]} == "$target" || ${PUBLISHED[LEADER]} == true ]] ||
      stop "the hosts of $1 were last given different releases, so none is put live." 'Run astro-cluster deploy, which finishes that.'
  done
  if [[ ${ROLLED_BACK[LEADER]} == true ]]; then target=${CURRENT[LEADER]}; fi
  if [[ $target != "${CURRENT[LEADER]}" || $generation == 0 ]] || leaves_a_replica_out; then
    generation=$(next_generation)
  fi
  start_on_all "$target"
  if grep -q "^[^ ]* $1 member " <<<"$2"; then share_sessions "$target"; fi
  switch_all "$target" "$generation"
  if $IS_OVERTAKEN; then
    echo "A publish or a rollback of $1 has come meanwhile, and stays."
  elif [[ $target != "${CURRENT[LEADER]}" ]]; then
    echo "Release $target of $1 is live on ${#READY[@]} hosts."
  fi
}

# start_on_all RELEASE: beside the live one. Sets READY to the indexes of those that have it running.
start_on_all() {
  local at started
  READY=()
  for at in "${!REPLICAS[@]}"; do
    try tell "${REPLICAS[at]}" start "$1"
    if ((STATUS == 0)); then
      READY+=("$at")
    elif ((STATUS == RELEASE_NOT_KEPT)); then
      say "${REPLICAS[at]}" "WARNING: it lacks release $1, and gets no requests until: astro-cluster drift --repair" >&2
    else
      for started in ${READY[@]+"${READY[@]}"}; do tell "${REPLICAS[started]}" stop || true; done
      stop "release $1 was put live on no host."
    fi
  done
  ((${#READY[@]})) || stop "no host that answers has release $1."
}

# switch_all RELEASE GENERATION: sets IS_OVERTAKEN.
switch_all() {
  local at job jobs=() has_failed=false
  IS_OVERTAKEN=false
  for at in "${READY[@]}"; do
    tell "${REPLICAS[at]}" switch "$@" "${GENERATION[at]}" &
    jobs+=($!)
  done
  for job in "${jobs[@]}"; do
    wait "$job" || if (($? == OVERTAKEN)); then IS_OVERTAKEN=true; else has_failed=true; fi
  done
  ! $has_failed || stop "release $1 is not live on every host. Those that lack it get no requests." 'Run astro-cluster drift --repair.'
}

# share_sessions RELEASE: a replica must use the store before it gets the generation, and so any request.
share_sessions() {
  local at files
  for at in "${READY[@]}"; do
    [[ ${SESSIONS[at]} != store ]] || continue
    files=keep
    if [[ ${SESSIONS[LEADER]} == store ]] && ((GENERATION[at] < GENERATION[LEADER])); then files=discard; fi
    try tell "${REPLICAS[at]}" switch "$1" "${GENERATION[at]}" "${GENERATION[at]}"
    # A publish shares the sessions itself.
    ((STATUS != OVERTAKEN)) || continue
    ((STATUS == 0)) || exit "$STATUS"
    tell "${REPLICAS[at]}" share "$files"
  done
}

# gather_sessions INDEX: sends all requests to that replica, and then moves the sessions from the store to its files.
gather_sessions() {
  local at
  say "${REPLICAS[$1]}" 'taking the sessions out of the store'
  tell "${REPLICAS[$1]}" switch "${CURRENT[$1]}" "$(next_generation)" "${GENERATION[$1]}" ||
    stop 'the sessions stay in the store, since a switch has failed or a publish has come meanwhile.' 'Deploy again.'
  for at in "${!REPLICAS[@]}"; do ((at == $1)) || tell "${REPLICAS[at]}" await-idle; done
  tell "${REPLICAS[$1]}" gather
}
