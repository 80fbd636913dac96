# Asks every machine of a stack whose it is and which sites it has, before any is changed.
#
# Each has a folder in `machines`, with its `connection`, its `report`, the `errors` of its survey, and these flags:
#   listed, unrecorded   the state has it; and has no record of a good deploy to one of its roles
#   wanted               the app has it
#   reached              it has answered in this run

readonly AT_ONCE=16

# add_machine CONNECTION FLAG...
add_machine() (
  use_connection "$1"
  mkdir -p "$MACHINE"
  # Keep the newest connection: the app's, or else the state's, or else the ledger's.
  if [[ ! -e $MACHINE/connection || ${2-} == wanted ]]; then printf '%s\n' "$1" >"$MACHINE/connection"; fi
  for flag in "${@:2}"; do : >"$MACHINE/$flag"; done
  if [[ ${2-} && $ASTRO_CLUSTER_SCOPE == *.origin ]]; then echo "$ASTRO_CLUSTER_HOST $MACHINE" >>"$RUN/$2-origins"; fi
)

# After a deploy that failed early, the state lacks the hosts that had not had their turn.
add_visited_machine() {
  local name
  [[ -e $MACHINE/connection ]] || add_machine "$(
    for name in "${!ASTRO_CLUSTER_SSH_@}" "${!ASTRO_CLUSTER_JUMP_@}" ASTRO_CLUSTER_{HOST,MACHINE,ADDRESS,SCOPE}; do
      printf '%s=%s\n' "$name" "${!name}"
    done
  )"
  : >>"$MACHINE/report"
}

add_machines() {
  local connection record variable
  : >"$RUN/listed-origins"
  : >"$RUN/wanted-origins"
  while read -r connection record; do
    add_machine "$(base64 --decode <<<"$connection")" listed "$record"
  done < <(state_says host)
  while read -r _ _ connection _; do add_machine "$(base64 --decode <<<"$connection")"; done < <(state_says site)
  for variable in ${!ASTRO_CLUSTER_WANTED_*}; do add_machine "${!variable}" wanted; done
}

# machine_named HOST: prints its folder, or `none`.
machine_named() {
  local file found=none
  while read -r file; do
    if [[ $found == none || -e ${file%/*}/wanted ]]; then found=${file%/*}; fi
  done < <(grep -slx "ASTRO_CLUSTER_HOST=$1" "$RUN"/machines/*/connection)
  echo "$found"
}

# each_machine COMMAND [ARGUMENT...]: runs it for every machine, several at once. Failures are ignored.
each_machine() {
  local folder jobs=()
  for folder in "$RUN"/machines/*; do
    [[ -d $folder ]] || continue
    (use_machine "$folder" && "$@") </dev/null &
    jobs+=($!)
    if ((${#jobs[@]} == AT_ONCE)); then
      wait "${jobs[0]}" || true
      jobs=("${jobs[@]:1}")
    fi
  done
  if ((${#jobs[@]})); then wait "${jobs[@]}" || true; fi
}

# survey_machine: a machine that is new to the state may be starting, so a deploy waits for it.
survey_machine() {
  local patience=0 needs=''
  # Do not wait a second time for a machine that did not answer.
  [[ ! -e $MACHINE/report || -e $MACHINE/reached || -e $MACHINE/wanted ]] || return 0
  : >"$MACHINE/report"
  : >"$MACHINE/errors"
  [[ ! ${ASTRO_CLUSTER_OFFLINE-} && ${ASTRO_CLUSTER_SSH_ADDRESS-} ]] || return 0
  if is_skipped || { is_forgotten && [[ ! -e $MACHINE/wanted ]]; }; then return 0; fi
  if is_new_machine && [[ $ASTRO_CLUSTER_ACTION == guard ]]; then patience=${ASTRO_CLUSTER_READY_TIMEOUT-180}; fi
  if [[ " ${ASTRO_CLUSTER_LUA_HOSTS-} " == *" $ASTRO_CLUSTER_HOST "* && -e $MACHINE/wanted ]]; then needs='needs-lua'; fi
  skipping_hint
  if [[ $ASTRO_CLUSTER_ACTION =~ ^(verify|remove)$ ]]; then
    UNREACHABLE_HINT+=" If it is gone for good, set ASTRO_CLUSTER_FORGET_HOSTS=$ASTRO_CLUSTER_HOST."
  fi
  (
    connect "$patience" shared
    run_applier survey "$needs" >"$MACHINE/report"
  ) 2>"$MACHINE/errors" && : >"$MACHINE/errors"
  if grep -q '^standing ' "$MACHINE/report"; then : >"$MACHINE/reached"; fi
  rm -f "$MACHINE/keys"
  # Ignore the keys of a machine that is leaving, since its replacement may have the same name.
  if [[ -e $MACHINE/wanted || (-e $MACHINE/listed && ! ${ASTRO_CLUSTER_WANTED_0-}) ]]; then keep_keys "$MACHINE/report"; fi
}

is_new_machine() {
  [[ -e $MACHINE/wanted && ! -e $MACHINE/listed ]]
}

has_standing() {
  grep -qxE "standing ($1)" "$MACHINE/report"
}

survey_again_if_unclaimed() {
  if has_standing unclaimed; then survey_machine; fi
}

survey_machines() {
  each_machine survey_machine
  # A state of format 1 lacks the triggers of a host that it skipped or failed on. The other hosts vouch for the state.
  if grep -qsE '^standing (ours|claimable)$' "$RUN"/machines/*/report; then
    : >"$RUN/vouched"
    if grep -qs '^standing unclaimed$' "$RUN"/machines/*/report; then each_machine survey_again_if_unclaimed; fi
  fi
}

# A silent machine that the state knows does not stop the run. Its own visit checks the owner later.
refuse_others_machines() {
  local folder is_refused=false
  for folder in "$RUN"/machines/*; do
    MACHINE=$folder
    [[ -s $folder/errors ]] || continue
    if [[ -e $folder/reached ]] || must_answer; then
      cat "$folder/errors" >&2
      is_refused=true
    fi
  done
  ! $is_refused || exit 1
}

must_answer() {
  case $ASTRO_CLUSTER_ACTION in
    guard) is_new_machine ;;
    # A machine of format 1 must be claimed now: the triggers by which it knows this state are about to be destroyed.
    verify | remove) [[ $(state_says digest) && ! $(state_says owner) ]] ;;
    *) return 1 ;;
  esac
}

# claim_machines STANDINGS
claim_machines() {
  each_machine claim_machine "$1"
  [[ -e $RUN/unclaimed ]] || return 0
  echo refused >"$RUN/verdict"
  exit 1
}

claim_machine() {
  has_standing "$1" || return 0
  (connect 0 && run_applier claim) || : >"$RUN/unclaimed"
}
