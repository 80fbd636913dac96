# Tries a host's outbound flows. constructs/network/flow.ts says what each proof asks.
# shellcheck disable=SC2153

readonly FLOWS_AT_ONCE=32

# judge_flows JUDGE: calls it for each flow, with the variables of `read_flow` and OUTCOME.
judge_flows() {
  local flows index results=$SCRATCH/$PART.flow tries=()
  mapfile -t flows < <(setting outbound)
  for index in "${!flows[@]}"; do
    read_flow "${flows[index]}"
    try_flow >"$results.$index" &
    tries+=($!)
    if ((${#tries[@]} == FLOWS_AT_ONCE || index + 1 == ${#flows[@]})); then
      wait "${tries[@]}"
      tries=()
    fi
  done
  for index in "${!flows[@]}"; do
    read_flow "${flows[index]}"
    # shellcheck disable=SC2034
    read -r OUTCOME <"$results.$index"
    "$1"
  done
}

read_flow() {
  # shellcheck disable=SC2034
  read -r PORT ADDRESS NAME TURN FIREWALL PROOF PURPOSE <<<"$1"
  TARGET=$NAME
  if [[ $NAME != "$ADDRESS" ]]; then TARGET+=" ($ADDRESS)"; fi
}

# Prints what `try_port` does, or: dropped, where the machine is up and the port is silent; or untried.
try_flow() {
  local outcome
  if is_ip_address "$ADDRESS" && [[ $(ip route get "$ADDRESS" 2>&1) == *'Network is unreachable'* ]]; then
    outcome=no-route
  elif [[ $PROOF == none || ! $ADDRESS =~ ^[[:alnum:]_.:-]+$ ]] || is_skipped "$ADDRESS" || awaits_our_rules; then
    outcome=untried
  else
    outcome=$(try_port "$ADDRESS" "${PORT%:*}")
    if [[ $outcome == silent ]] && target_is_up; then
      # Try again for longer: the target may be slow, or have come up just now.
      outcome=$(try_port "$ADDRESS" "${PORT%:*}" 8)
      outcome=${outcome/silent/dropped}
    fi
  fi
  echo "$outcome"
}

awaits_our_rules() {
  flow_is_new || return 1
  if ${BEFORE_DEPLOY-false}; then
    [[ $FIREWALL == ufw ]] || { [[ $(setting rulesFile) ]] && ufw_denies OUTPUT; }
  else
    [[ $FIREWALL == ufw && ($TURN == later || $PROOF == advisory) ]]
  fi
}

target_is_up() {
  shows_life "$ADDRESS" || { [[ $TURN == earlier ]] && flow_is_new && is_neighbour "$ADDRESS" "${PORT%:*}"; }
}

flow_is_new() {
  [[ $'\n'$(previous_setting outbound) != *$'\n'"$PORT $ADDRESS "* ]]
}

# Whether a deploy must stop. What is only down never stops it here: an origin may be off for patching.
flow_is_broken() {
  case $OUTCOME in
    refused) [[ $PROOF == listening && $TURN == earlier ]] && flow_is_new ;;
    dropped | no-route)
      [[ $PROOF != advisory && $PROOF != none ]] || return 1
      # A target whose ufw we manage opens the port when it is deployed, later in this run.
      [[ $OUTCOME != dropped || $FIREWALL != ufw || $TURN != later ]] || return 1
      # An external load balancer whose servers are down drops packets too, so only a new flow fails.
      [[ $TURN != external ]] || flow_is_new
      ;;
    *) return 1 ;;
  esac
}

flow_fault() {
  local reason
  case $OUTCOME in
    refused) reason='the connection is refused' ;;
    dropped) reason='that machine is up, and the packets are dropped' ;;
    no-route) reason='there is no route' ;;
    silent) reason='that machine is down, or drops everything' ;;
  esac
  echo "$HOST_NAME cannot reach $TARGET on $(describe_port "$PORT"): $reason."
}

flow_remedy() {
  if [[ $OUTCOME == no-route ]]; then
    echo "Correct that address, or give $HOST_NAME a route to it. It is needed for $PURPOSE."
    return
  fi
  echo "Open $(describe_port "$PORT") from $HOST_NAME ($CLUSTER_ADDRESS) to $TARGET. It is needed for $PURPOSE."
  if [[ $TURN != external && $FIREWALL != ufw ]]; then
    echo "If ufw on $NAME is in the way, firewall: 'ufw' on that Host lets a deploy open it."
  fi
}
