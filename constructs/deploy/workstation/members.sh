# The steps of a session store's members: see pools.sh, and origin/sessions/host/member.sh for the other end.
# etcd replaces one member of three while it serves. For a larger planned change the sessions go to one replica's files, and
# from there into a new store. A store's token, the second of its making, tells it from an earlier one.

# release_leaving_members POOL PRESENT WANTED
release_leaving_members() {
  local party leaving=() staying=()
  parties_of "$2" "$1" member
  for party in ${PARTIES[@]+"${PARTIES[@]}"}; do
    if grep -qxF "$party" <<<"$3"; then staying+=("$party"); else leaving+=("$party"); fi
  done
  ((${#leaving[@]})) || return 0
  if ((${#staying[@]} < 2)); then
    retire_store "$1" "$2" "$(if keeps_site_of "$1" "$2"; then echo needed; else echo optional; fi)"
    return
  fi
  for party in "${leaving[@]}"; do
    # Without a quorum the eviction fails, and complete_store deals with the member later.
    if tell "${staying[0]}" evict "$(id_of "$party")" 2>/dev/null; then tell "$party" wipe; fi
  done
}

# keeps_site_of POOL PRESENT
keeps_site_of() {
  local part
  while read -r _ _ _ _ _ part; do
    if [[ $(wanted_hosts_of "$part") ]]; then return 0; fi
  done < <(grep "^[^ ]* $1 replica " <<<"$2")
  return 1
}

# retire_store POOL PRESENT needed|optional: whether the site goes on, and so needs its sessions.
retire_store() {
  local party
  parties_of "$2" "$1" member
  ((${#PARTIES[@]})) || return 0
  try gather_where_site_stays "$@"
  if ((STATUS == 0)); then
    for party in "${PARTIES[@]}"; do tell "$party" wipe; done
  elif [[ $3 == needed ]]; then
    stop "the sessions of $1 cannot be taken out of their store, which this deploy would break up." \
      'See that two of its members are up, and that the site runs on a host that it stays on. astro-cluster doctor tells.'
  else
    echo "WARNING: the sessions of $1 stay in the files of its store."
  fi
}

gather_where_site_stays() {
  local at part receiver=''
  read_replicas "$2" "$1"
  for at in "${!REPLICAS[@]}"; do
    part=${REPLICAS[at]##* }
    if [[ $3 == optional ]]; then
      receiver=$LEADER
    elif [[ $(wanted_hosts_of "$part") ]] && grep -q "^$part [^ ]* ${REPLICAS[at]%% *} " "$RUN/sites"; then
      receiver=$at
    fi
  done
  [[ $receiver ]]
  gather_sessions "$receiver"
}

# read_members: sets TOKEN to that of the latest store, HOLDERS to those of MEMBERS that have it, and HEALTHY to one of
# them that has a quorum.
read_members() {
  local party answer token health
  TOKEN=0 HOLDERS=() HEALTHY=''
  for party in "${MEMBERS[@]}"; do
    answer=$(tell "$party" status "$(id_of "$party")")
    read -r token health <<<"$answer"
    if [[ ! $token =~ ^[1-9][0-9]*$ ]] || ((token < TOKEN)); then continue; fi
    if ((token > TOKEN)); then TOKEN=$token HOLDERS=() HEALTHY=''; fi
    HOLDERS+=("$party")
    if [[ $health == healthy ]]; then HEALTHY=$party; fi
  done
}

# complete_store POOL WANTED: gives the session store exactly the wanted members, or warns if too few of them answer.
complete_store() {
  local party ids=() away
  parties_of "$2" "$1" member
  away=${#ABSENT[@]}
  ((${#PARTIES[@]} + away)) || return 0
  for party in ${PARTIES[@]+"${PARTIES[@]}"} ${ABSENT[@]+"${ABSENT[@]}"}; do ids+=("$(id_of "$party")"); done
  if ((${#PARTIES[@]} < 2)); then
    echo "WARNING: fewer than two members of the session store of $1 answer, so it is left as it is."
    return
  fi
  MEMBERS=("${PARTIES[@]}")
  read_members
  if [[ $HEALTHY ]]; then
    replace_members "${ids[@]}"
  elif ((${#HOLDERS[@]} + away >= 2)); then
    echo "WARNING: the session store of $1 has no quorum. It is left as it is, since two members may have its data."
    echo "  Bring up those that are down, and run astro-cluster drift --repair. See: journalctl -u 'astro-sessions-*'"
    echo '  If a member is gone for good, take its host out of the app.'
  else
    found_store "$1" "${ids[@]}"
  fi
}

# replace_members ID...
replace_members() {
  local party id listed cluster
  listed=$(tell "$HEALTHY" list)
  for id in $listed; do [[ " $* " == *" $id "* ]] || tell "$HEALTHY" evict "$id"; done
  for party in "${MEMBERS[@]}"; do
    id=$(id_of "$party")
    if [[ $(printf '%s\n' "${HOLDERS[@]}") == *"$party"* ]] && grep -qxF "$id" <<<"$listed"; then continue; fi
    say "$party" 'joining the session store'
    cluster=$(tell "$HEALTHY" admit "$id")
    tell "$party" join "$id" "$TOKEN" existing "$(printf %q "$cluster")"
    tell "$party" await-quorum
  done
}

# found_store POOL ID...: starts a new, empty store. Sessions that only one member still has are dropped, since that
# member may have missed a logout.
found_store() {
  local party id cluster='' token
  ((${#HOLDERS[@]} == 0)) ||
    echo "WARNING: two members of the session store of $1 have lost its data, so all its visitors are signed out."
  token=$(date +%s)
  for id in "${@:2}"; do cluster+=${cluster:+,}$id=unix://$id:1; done
  for party in "${MEMBERS[@]}"; do tell "$party" join "$(id_of "$party")" "$((token > TOKEN ? token : TOKEN + 1))" new "$cluster"; done
  for party in "${MEMBERS[@]}"; do tell "$party" await-quorum; done
}
