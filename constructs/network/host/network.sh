# The driver of a construct's flows: it opens them in ufw where that is asked for, and proves them. See docs/hosts.md.
# shellcheck disable=SC2153

RULES_FILE=$(setting rulesFile)
readonly PROVEN=$SCRATCH/$PART.proven FORMER_RULES=$RULES_FOLDER/$PART.former

reach() {
  # shellcheck disable=SC2034
  BEFORE_DEPLOY=true
  check_cluster_address
  for_each_shut_port objection
  judge_flows object_to_flow
}

# The parts that follow use the network as early as their own `prepare`.
prepare() {
  if [[ -f $RULES_FILE ]]; then defer_withdrawal "$FORMER_RULES" <"$RULES_FILE"; fi
  if manages_ufw; then open_rules_in "$(staged "$RULES_FILE")"; fi
  $RESTORING || prove_flows
}

activate() {
  $RESTORING || return 0
  if manages_ufw; then open_rules_in "$RULES_FILE"; fi
  commit
}

probe() {
  [[ -e $PROVEN ]] || prove_flows
}

commit() {
  if has_ufw; then close_needless_rules; fi
}

withdraw() {
  commit
}

inspect() {
  local rule
  has_ufw || return 0
  while read -r rule; do differs "ufw has a rule of ours that nothing needs: $rule"; done < <(needless_rules)
  [[ $RULES_FILE && -e $RULES_FILE ]] || return 0
  while read -r rule; do differs "ufw lacks the rule: $rule"; done < <(missing_rules "$RULES_FILE")
}

remove() {
  rm -f -- "$FORMER_RULES" ${RULES_FILE:+"$RULES_FILE"}
  commit
}

manages_ufw() {
  [[ $RULES_FILE ]] && has_ufw
}

prove_flows() {
  if [[ $RULES_FILE ]] && ! has_ufw; then note "firewall is 'ufw', but that is not installed, so no port is opened"; fi
  for_each_shut_port warn
  FAULTS=()
  judge_flows collect_fault
  ((${#FAULTS[@]} == 0)) || fail "${FAULTS[@]}"
  : >"$PROVEN"
}

collect_fault() {
  if flow_is_broken; then
    FAULTS+=("$(flow_fault)" "$(flow_remedy)")
  elif [[ $OUTCOME =~ silent|dropped|no-route ]]; then
    warn "$(flow_fault)" "$(flow_remedy)"
  fi
}

object_to_flow() {
  if [[ $OUTCOME == refused && $TURN == external && $PROOF != advisory ]] && flow_is_new; then
    objection "$(flow_fault)" "Start what should listen there, or correct the port. It is needed for $PURPOSE."
  elif [[ $OUTCOME == accepted || $OUTCOME == refused ]]; then
    check_source_address
  elif flow_is_broken || { [[ $OUTCOME == silent && $PROOF != advisory ]] && flow_is_new; }; then
    objection "$(flow_fault)" "$(flow_remedy)"
  elif [[ $OUTCOME != untried ]]; then
    warn "$(flow_fault)" "$(flow_remedy)"
  fi
}

# Access rules name the clusterAddress, so that is where connections must come from.
check_source_address() {
  local source
  if [[ $TURN == external ]] || ! is_ip_address "$ADDRESS" || ! has_address "$CLUSTER_ADDRESS"; then return 0; fi
  source=$(ip -o route get "$ADDRESS" | grep -Po ' src \K\S+') || return 0
  [[ $(ip -o address show to "$source") == "$(ip -o address show to "$CLUSTER_ADDRESS")" ]] ||
    objection "its connections to $TARGET come from $source, and only its clusterAddress $CLUSTER_ADDRESS is admitted." \
      "Set clusterAddress to $source, or give that route $CLUSTER_ADDRESS as its source."
}

check_cluster_address() {
  if ! is_ip_address "$CLUSTER_ADDRESS" || has_address "$CLUSTER_ADDRESS"; then return 0; fi
  if ip route get "$CLUSTER_ADDRESS" >/dev/null 2>&1 && ! is_on_link "$CLUSTER_ADDRESS"; then
    warn "no interface has the clusterAddress $CLUSTER_ADDRESS." 'That works only behind a one-to-one NAT.'
  else
    objection "no interface has the address $CLUSTER_ADDRESS. Nothing was changed." \
      "Set clusterAddress to the host's own address in the cluster's network."
  fi
}

# for_each_shut_port REPORT: the only way to notice that visitors are shut out.
for_each_shut_port() {
  local port purpose
  if [[ $RULES_FILE ]] || ! ufw_denies INPUT; then return 0; fi
  while read -r port purpose; do
    if ufw_shuts_out "$port"; then
      "$1" "ufw denies by default, and no rule admits $(describe_port "$port"). It is needed for $purpose." \
        "Add a rule, or set firewall: 'ufw' on this Host to let a deploy do it."
    fi
  done < <(setting inbound)
}
