# The driver for a node that can order. The last of the rollout gets the certificate, and sees that all nodes serve it.

# shellcheck disable=SC2034
CONFIG=$(setting config) STATE=$(setting state) ACCOUNT=$(setting account) UNIT=$(setting unit)
CHALLENGE=$(setting challenge) CHALLENGES=$(setting webroot)/.well-known/acme-challenge
readonly NODES_SECONDS=120

prepare() {
  make_folder "$CHALLENGES"
  chown -- "$ACCOUNT:$ACCOUNT" "$CHALLENGES"
}

inspect() {
  [[ $(stat -c %U -- "$CHALLENGES" 2>/dev/null) == "$ACCOUNT" ]] || differs "$ACCOUNT does not own $CHALLENGES"
  # Makes the next deploy, or a repair, run `commit`.
  if is_last_host && certificate_fault >/dev/null; then differs 'the certificate has yet to be ordered'; fi
}

# Orders in `commit` and not in `probe`, so that a refusal by the CA does not roll this one node back.
commit() {
  is_last_host || return 0
  if certificate_fault >/dev/null; then
    if [[ $CHALLENGE == http ]]; then await_challenge_routes; fi
    order_now
  fi
  await_certificate_on_nodes
}

remove() {
  others_use_driver || remove_our_empty_folders "$CHALLENGES"
}

# The lines of the nodes that this deploy visits.
visited_nodes() {
  local line
  while read -r line; do is_skipped "${line%% *}" || echo "$line"; done < <(setting nodes)
}

is_last_host() {
  [[ $(visited_nodes | tail -n 1) == "$HOST_NAME "* ]]
}

order_now() {
  local report remedy="See that this node reaches the CA, and that every name leads to the cluster's port 80."
  [[ $CHALLENGE == http ]] || remedy='See that this node reaches the CA and the DNS provider, and check dnsChallenge.'
  note "ordering a certificate for: $(paste -sd ' ' "$CONFIG/domains")"
  run_round_and_settle order || true
  certificate_fault >/dev/null || return 0
  report=$(report_since "$STARTED_AT")
  case $report in
    *'The CA was too slow'*) remedy='Give some sites a Certificate of their own, or wait until the CA is less busy.' ;;
    *rateLimited*) remedy='Wait for as long as the CA says.' ;;
  esac
  fail 'the CA gave no certificate, so the nodes keep the one they had.' "$report" "$remedy Then deploy again."
}

# await_nodes TEST: repeats `TEST HTTP_ADDRESS HTTPS_ADDRESS` for each node. Leaves the lines of those that never passed in LATE.
await_nodes() {
  mapfile -t LATE < <(visited_nodes)
  local deadline=$((SECONDS + NODES_SECONDS))
  wait_until "$NODES_SECONDS" drop_ready_nodes "$1" "$deadline"
}

drop_ready_nodes() {
  local index http https
  for index in "${!LATE[@]}"; do
    ((SECONDS <= $2)) || break
    read -r _ http https <<<"${LATE[index]}"
    if "$1" "$http" "$https"; then unset 'LATE[index]'; fi
  done
  ((${#LATE[@]} == 0))
}

# Waits until every node serves challenges. Nodes of the same batch may still be changing, and a CA limits failed tries.
await_challenge_routes() {
  TOKEN=$(</proc/sys/kernel/random/uuid)
  install -T -m 0644 /dev/stdin "$CHALLENGES/$TOKEN" <<<"$TOKEN"
  await_nodes serves_challenge || note "a trial challenge was not served by ${LATE[*]%% *}; ordering all the same"
  rm -f -- "$CHALLENGES/$TOKEN"
}

serves_challenge() {
  local domain
  while read -r domain; do
    [[ $(curl -s --noproxy '*' --max-time 5 -H "Host: $domain" "http://$1/.well-known/acme-challenge/$TOKEN") == "$TOKEN" ]] ||
      return 1
  done <"$CONFIG/domains"
}

await_certificate_on_nodes() {
  local name https
  await_nodes serves_certificate && return
  for https in "${LATE[@]}"; do
    name=${https%% *} https=${https##* }
    if [[ $(served_fingerprint "$https" "$(first_domain)") ]]; then
      fail "$name does not serve the cluster's certificate after $NODES_SECONDS seconds." \
        "See that it reaches this node's peerPort, and read there: journalctl -u $UNIT"
    fi
    note "$name does not answer at $https, so its certificate was not checked"
  done
}

# The local copy is read each time, since a renewal may replace it meanwhile.
serves_certificate() {
  [[ $(served_fingerprint "$2" "$(first_domain)") == "$(fingerprint <"$STATE/$BUNDLE_NAME")" ]]
}

first_domain() {
  head -n 1 "$CONFIG/domains"
}
