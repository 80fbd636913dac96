# Which Terraform state this host answers to. `stacks/STACK` has the id of that state, and then those of the deploys that
# it has recorded, the latest last. A `+` marks one that has only begun.
# The astro-cluster command uses `standing_of` and `progress_of` too.

owner_record() {
  OWNER_RECORD=$STATE_ROOT/stacks/$1
}

# state_says KIND: what the workstation has read in the state, a line for each value.
state_says() {
  sed -n "s/^$1 //p" <<<"${STATE_FACTS-}"
}

has_manifests() {
  local file
  for file in "$STATE_ROOT"/scopes/$1/{current,attempt.*,retired.*}; do
    if [[ -e $file ]]; then return 0; fi
  done
  return 1
}

# standing_of STACK OWNER DEPLOY [NEXT]: what this host is to the state with those ids. NEXT is the deploy under way.
standing_of() {
  local lines
  owner_record "$1"
  if ! has_manifests "$1.*"; then
    echo blank
  elif [[ ! -e $OWNER_RECORD ]]; then
    echo unclaimed
  else
    mapfile -t lines < <(grep -v '^+' "$OWNER_RECORD")
    if [[ ${lines[0]} != "$2" ]]; then
      echo foreign
    # A deploy that the host has not heard of is a later one, which it missed.
    elif [[ ${lines[-1]} != "$3" && ${lines[-1]} != "${4-}" && " ${lines[*]} " == *" $3 "* ]]; then
      echo outdated
    else
      echo ours
    fi
  fi
}

# progress_of SCOPE: prints `blank`, `unfinished` or `deployed`. A deploy that is still running counts as `deployed`.
progress_of() {
  local file
  if ! has_manifests "$1"; then
    echo blank
    return
  fi
  for file in "$STATE_ROOT/scopes/$1"/{attempt,retired}.*; do
    if [[ -e $file ]] && { [[ ! -d $RUNS ]] || flock --shared --nonblock "$RUNS" true; }; then
      echo unfinished
      return
    fi
  done
  echo deployed
}

# Sets STANDING. A host that format 1 deployed names no owner, so it goes to the state that has its manifests.
find_standing() {
  STANDING=$(standing_of "${SCOPE%.*}" "$(state_says owner)" "$(state_says deploy)" "$(state_says next)")
  if [[ $STANDING == unclaimed ]] && { [[ $(state_says vouched) ]] || state_has_our_manifests; }; then
    STANDING=claimable
  elif [[ $STANDING =~ ^(unclaimed|foreign)$ ]] && is_taking_over; then
    STANDING=claimable
  elif [[ $STANDING =~ ^(unclaimed|foreign|outdated)$ && $(state_says adopting) ]]; then
    STANDING=claimable
  fi
}

# A failed upgrade from format 1 may lose the state's triggers or its new id. So until an upgrade succeeds, a state is
# accepted if its lineage and digests are among those recorded in the `.takeover` file.
is_taking_over() {
  owner_record "${SCOPE%.*}"
  [[ -e $OWNER_RECORD.takeover && $(state_says lineage) ]] && ! takeover_evidence | grep -qvxFf "$OWNER_RECORD.takeover"
}

takeover_evidence() {
  state_says lineage
  state_says digest
}

state_has_our_manifests() {
  local folder file
  for folder in "$STATE_ROOT/scopes/${SCOPE%.*}".*; do
    has_manifests "${folder##*/}" || continue
    for file in "$folder"/{current,attempt.*,retired.*}; do
      if [[ -f $file && $(state_says digest) == *"$(triggers_digest "$file")"* ]]; then continue 2; fi
    done
    return 1
  done
}

# The digest of a stored manifest. It must equal the one that workstation/state.tf computes from a resource's triggers.
triggers_digest() {
  local key sum
  load_manifest compared "$1"
  sum=$(grep -Ev '^(script/.*|checksum/.*|scope|host|format|)$' <<<"${KEYS[compared]}" | sort | while IFS= read -r key; do
    printf '%s\n%s\n' "$key" "${ENTRIES[compared|$key]}"
  done | sha256sum)
  echo "${sum%% *}"
}

require_ownership() {
  local adopt='astro-cluster adopt shows what this app would change, and takes the hosts over.'
  local leave=''
  [[ ! $(state_says listed) ]] || leave="To drop it from this state and leave it as it is, set ASTRO_CLUSTER_FORGET_HOSTS=$HOST_NAME."
  find_standing
  case $STANDING in
    foreign | unclaimed)
      fail "it has a stack called ${SCOPE%.*} that this Terraform state did not deploy. Nothing was changed." \
        'If that is this app, use its state: the same backend, or the terraform.*.tfstate of the checkout that deployed it.' \
        "If that state is lost, $adopt" \
        'If it is another app, give this stack another name.' ${leave:+"$leave"}
      ;;
    outdated)
      fail 'this Terraform state is outdated: a later copy of it has deployed here since. Nothing was changed.' \
        'Get the latest state, and keep it in a backend that everyone shares.' "If it is lost, $adopt"
      ;;
  esac
}

# record_owner [DEPLOY]: after `require_ownership`. DEPLOY has just ended, which outdates all that had begun.
record_owner() {
  local owner deploy lines=() begun=()
  owner=$(state_says owner)
  # A state of format 1 has no id before its next deploy.
  [[ $owner ]] || return 0
  owner_record "${SCOPE%.*}"
  if [[ -e $OWNER_RECORD && $STANDING != blank ]]; then
    mapfile -t lines < <(grep -v '^+' "$OWNER_RECORD")
    mapfile -t begun < <(sed -n 's/^+//p' "$OWNER_RECORD")
  fi
  lines[0]=$owner
  # A failed deploy leaves its id in the state. Record it, so that a later deploy from another copy outdates it too.
  if [[ $(state_says beginning) ]]; then begun+=("$(state_says next)"); fi
  for deploy in $(state_says deploy) ${1:+"${begun[@]}" "$1"}; do
    [[ ${lines[-1]} == "$deploy" ]] || lines+=("$deploy")
  done
  (($#)) || lines+=("${begun[@]/#/+}")
  printf '%s\n' "${lines[@]}" >"$SCRATCH/owner"
  if ! cmp -s "$SCRATCH/owner" "$OWNER_RECORD"; then store_record "$OWNER_RECORD" <"$SCRATCH/owner"; fi
}

store_record() {
  mkdir -p "${1%/*}"
  replace_file "$1"
  sync --data "${1%/*}"
}

# claim_host [DEPLOY]
claim_host() {
  require_ownership
  [[ $STANDING != blank ]] || return 0
  owner_record "${SCOPE%.*}"
  if (($#)) || [[ $(state_says adopting) ]]; then
    rm -f "$OWNER_RECORD.takeover"
  elif [[ $STANDING == claimable && ! -e $OWNER_RECORD.takeover ]]; then
    takeover_evidence | store_record "$OWNER_RECORD.takeover"
  fi
  record_owner "$@"
  if (($#)); then finish_withdrawals; fi
}

forget_owner() {
  owner_record "${SCOPE%.*}"
  has_manifests "${SCOPE%.*}.*" || rm -f "$OWNER_RECORD" "$OWNER_RECORD.takeover"
}
