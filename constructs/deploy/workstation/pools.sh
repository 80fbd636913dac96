# A pool is a site's origin on several hosts. Its parties are the replicas, which serve it, and the members of its session
# store. A host's turn only brings it the files. What they must do together is led from here, a step at a time, through a
# script on each host. replicas.sh and members.sh have those steps.
#
# A party is a line: MACHINE POOL KIND ID SCRIPT PART. The bundle's `pools` has a host's name in place of the machine.

readonly WANTED_POOLS=astro-cluster/pools

# The parties that the survey found on the hosts.
present_parties() {
  local report
  for report in "$RUN"/machines/*/report; do
    if [[ -e $report ]]; then sed -n "s|^party |${report%/*} |p" "$report"; fi
  done
}

# The parties that the app wants. A repair takes them from the state instead, since the app may have changed.
wanted_parties() {
  local host rest
  if [[ ${ASTRO_CLUSTER_REPAIRING-} ]]; then
    while read -r host rest; do echo "$(machine_named "$host") $rest"; done <<<"$ASTRO_CLUSTER_PARTIES"
  elif [[ -e $WANTED_POOLS ]]; then
    while read -r host rest; do echo "$(machine_named "$host") $rest"; done <"$WANTED_POOLS"
  fi
}

# pools_of PARTIES
pools_of() {
  cut -s -d ' ' -f 2 <<<"$1" | sort -u
}

# parties_of PARTIES POOL KIND: sets PARTIES to those that have answered in this run, and ABSENT to the others.
parties_of() {
  local party
  PARTIES=() ABSENT=()
  while IFS= read -r party; do
    if [[ -e ${party%% *}/reached ]]; then PARTIES+=("$party"); else ABSENT+=("$party"); fi
  done < <(grep "^[^ ]* $2 $3 " <<<"$1")
}

id_of() {
  cut -d ' ' -f 4 <<<"$1"
}

# tell PARTY STEP [ARGUMENT...]
tell() (
  read -r machine _ _ _ script _ <<<"$1"
  use_machine "$machine"
  connect 0
  run_as_root "HOST_NAME=$ASTRO_CLUSTER_HOST exec bash $script ${*:2}" </dev/null
)

# say PARTY TEXT
say() (
  use_machine "${1%% *}"
  echo "$ASTRO_CLUSTER_HOST: $2"
)

# Refuses to move a pool to hosts that are all new to it. Its sessions survive only if one of its present hosts stays.
refuse_stranded_sessions() {
  local wanted pool machine part place id stays stranded
  wanted=$(wanted_parties)
  for pool in $(pools_of "$wanted"); do
    stays=false stranded=''
    while read -r machine _ _ _ _ part; do
      read -r _ _ place id < <(grep "^$part " "$RUN/sites") || continue
      if [[ $place == "$machine" ]] || is_one_machine "$place" "$machine"; then
        stays=true
      elif ! (use_machine "$place" && is_forgotten); then
        stranded="$id leaves $(name_of "$place")"
      fi
    done < <(grep "^[^ ]* $pool replica " <<<"$wanted")
    $stays || [[ ! $stranded ]] ||
      stop "$stranded, and none of the hosts that it goes to has it yet, so its sessions would be lost. Nothing was changed." \
        'Keep that host among its hosts for one deploy, and take it away in the next.'
  done
}

# Before any host changes, while each session store still has its members and its quorum.
prepare_pools() {
  local wanted present pool
  [[ ! -e $RUN/pools-prepared ]] || return 0
  wanted=$(wanted_parties) present=$(present_parties)
  [[ ! $present ]] || refuse_stranded_sessions
  for pool in $(pools_of "$present"); do release_leaving_members "$pool" "$present" "$wanted"; done
  : >"$RUN/pools-prepared"
}

# For a destroy. The sessions go to the data folder of one replica, which is kept.
dissolve_pools() {
  local present pool
  [[ ! -e $RUN/pools-prepared ]] || return 0
  present=$(present_parties)
  for pool in $(pools_of "$present"); do retire_store "$pool" "$present" optional; done
  : >"$RUN/pools-prepared"
}

roll_out_pools() {
  local wanted pool
  wanted=$(wanted_parties)
  for pool in $(pools_of "$wanted"); do
    complete_store "$pool" "$wanted"
    roll_out "$pool" "$wanted"
  done
}
