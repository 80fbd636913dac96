# Proves that a cluster's elections have one winner each, by counting who holds each prize.
# A prize is `store` or a floating address. A candidate that is down, or has yet to have its turn, publishes none.

readonly PATIENCE_SECONDS=30
# A keepalived that has just started, and hears no master, takes up to this long for each step to becoming one.
readonly SETTLING_SECONDS=5
mapfile -t FLOATING_ADDRESSES < <(setting floatingAddresses)
declare -gA ADDRESS_OF=() HOLDERS=()
CANDIDATES=()
while read -r name address; do
  CANDIDATES+=("$name")
  ADDRESS_OF[$name]=$address
done < <(setting candidates)

probe() {
  if is_candidate; then
    wait_until "$PATIENCE_SECONDS" has_settled || [[ -e $(own_results) ]] ||
      fail_with_journal "$(setting unit)" 'keepalived has not started its elections.'
  fi
  wait_until "$PATIENCE_SECONDS" elections_are_decided || fail_undecided
  if ((${#UNSEEN[@]})); then note "the elections are not proven with ${UNSEEN[*]}: down, skipped or yet to be deployed"; fi
  prove_winners_answer
}

is_candidate() {
  [[ ${ADDRESS_OF[$HOST_NAME]-} ]]
}

described() {
  echo "$1 (${ADDRESS_OF[$1]})"
}

how_to_open() {
  echo "Open $(describe_port vrrp), both ways between $(described "$1") and $(described "$2"). It is needed for the elections."
}

results_name() {
  setting terms | sha256sum | cut -c -32
}

own_results() {
  echo "$(setting resultsFolder)/$(results_name)"
}

# The results are written at each change of state. A clock that was set back leaves them in the future.
has_settled() {
  local written
  written=$(stat --format %Y -- "$(own_results)" 2>/dev/null) &&
    ((EPOCHSECONDS - written > SETTLING_SECONDS || EPOCHSECONDS < written))
}

# Sets HOLDERS to the names that hold each prize, and UNSEEN to the candidates that gave no results.
read_results() {
  local name prize address url lines results=$SCRATCH/$PART.results fetches=() options
  url=$(setting resultsUrl)$(results_name)
  options=(--config "$(setting curlConfig)" -sgf --noproxy '*' --connect-timeout 2 --max-time 10)
  for name in "${CANDIDATES[@]}"; do
    address=${ADDRESS_OF[$name]}
    if [[ $address == *:* ]]; then address=[$address]; fi
    : >"$results.$name"
    is_skipped "$name" || fetches+=(--next "${options[@]}" --connect-to "::$address:$(setting peerPort)" -o "$results.$name" "$url")
  done
  curl --parallel --parallel-immediate --no-progress-meter "${fetches[@]:1}" 2>/dev/null || true
  HOLDERS=() UNSEEN=()
  for name in "${CANDIDATES[@]}"; do
    mapfile -t lines <"$results.$name"
    if [[ ${lines[0]-} == holds: ]]; then
      for prize in "${lines[@]:1}"; do HOLDERS[$prize]+=${HOLDERS[$prize]:+ }$name; done
    elif [[ $name != "$HOST_NAME" ]]; then
      UNSEEN+=("$name")
    fi
  done
}

# Sets UNDECIDED to a prize that has several holders, or none though it must have one.
# The store has none while all candidates are drained. The front's proof sees to the other cases.
elections_are_decided() {
  read_results
  for UNDECIDED in store "${FLOATING_ADDRESSES[@]}"; do
    [[ ${HOLDERS[$UNDECIDED]-} != *' '* ]] || return 1
    [[ ${HOLDERS[$UNDECIDED]-} || $UNDECIDED == store ]] || held_out_of_sight "$UNDECIDED" || return 1
  done
}

# Whether a candidate that gave no results may hold the address. It may use an old port, so any sign of life counts.
held_out_of_sight() {
  ((${#UNSEEN[@]})) || return 1
  if ! is_candidate || ! is_on_link "$1"; then return 0; fi
  # If this node has just taken the address, its own answers must not count.
  ! has_address "$1" && { shows_life "$1" || is_neighbour "$1" "$(setting httpPort)"; }
}

fail_undecided() {
  local first others name holders=${HOLDERS[$UNDECIDED]-}
  read -r first others <<<"$holders"
  [[ $first ]] || fail_with_journal "$(setting unit)" "no node answers on the floating address $UNDECIDED."
  fail "${holders// / and } each hold $(prize_name "$UNDECIDED"), so they do not hear each other." \
    "$(for name in $others; do how_to_open "$first" "$name"; done)"
}

prize_name() {
  if [[ $1 == store ]]; then echo 'the store'; else echo "the floating address $1"; fi
}

prove_winners_answer() {
  local address port
  port=$(setting storePort)
  wait_until "$PATIENCE_SECONDS" store_accepts ||
    fail "$HOST_NAME cannot reach the store on $(described "${HOLDERS[store]%% *}")." \
      "Open TCP port $port from $HOST_NAME ($CLUSTER_ADDRESS) to it, and see there: journalctl -u 'astro-store-*'"
  port=$(setting httpPort)
  for address in "${FLOATING_ADDRESSES[@]}"; do
    # Skip an address that is not on this host's own network: it may have no route there, or lack that IP version.
    if [[ ! ${HOLDERS[$address]-} ]] || ! is_on_link "$address"; then continue; fi
    wait_until "$PATIENCE_SECONDS" accepts "$address" "$port" ||
      fail "$HOST_NAME cannot reach the floating address $address on $(described "${HOLDERS[$address]}")." \
        "Open TCP port $port to that address, and see that the network lets a host take it."
  done
}

store_accepts() {
  local holder=${HOLDERS[store]-}
  [[ ! $holder ]] || accepts "${ADDRESS_OF[${holder%% *}]}" "$(setting storePort)" || { read_results && false; }
}

accepts() {
  [[ $(try_port "$1" "$2") == accepted ]]
}
