# Asks the cluster's nodes, over the link on which both ends prove who they are. The caller sets CONFIG, RUN and WORK.
# A node only ever fetches: nothing can be sent to it.

# ask_nodes nodes|orderers FILE: leaves the copy of each node that has that file in $WORK/answers.
ask_nodes() {
  local address
  rm -rf "$WORK/answers"
  mkdir "$WORK/answers"
  [[ -e $CONFIG/$1 ]] || return 0
  while read -r address; do
    curl --disable --config "$(<"$CONFIG/link")" --noproxy '*' --silent --fail --globoff \
      --connect-timeout 3 --max-time 10 --connect-to "::$address" --output "$WORK/answers/$address" \
      "$(<"$CONFIG/url")/$2" </dev/null 2>/dev/null &
  done <"$CONFIG/$1"
  wait
}

# A node announces that it wants the turn before it checks the others, so two nodes never both find it free. systemd
# deletes the flag when the round ends, so a dead node blocks nobody. Nodes that are cut off from each other may both
# order, and the later certificate wins once they meet.
take_turn() {
  local deadline=$((SECONDS + 2 * $(order_seconds))) token=$SRANDOM$SRANDOM
  while true; do
    (umask 027 && echo "$token" >"$RUN/turn")
    ask_nodes orderers turn
    if ! grep -rqvxF "$token" "$WORK/answers" || ((SECONDS > deadline)); then return; fi
    rm "$RUN/turn"
    sleep "$((RANDOM % 5)).$((RANDOM % 10))"
  done
}
