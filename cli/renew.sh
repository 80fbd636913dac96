# Runs on a web node, for `renew`, after the ACME drivers' libraries. Each function takes CONFIG STATE ACCOUNT UNIT first.
# shellcheck disable=SC2034

# Prints the new certificate's fingerprint and its end, or what the CA said.
order_certificate() {
  local started=$EPOCHSECONDS
  CONFIG=$1 STATE=$2 ACCOUNT=$3 UNIT=$4
  run_round renew || {
    report_since "$started"
    return 1
  }
  fingerprint <"$STATE/$BUNDLE_NAME"
  date_of enddate "$STATE/$BUNDLE_NAME"
}

# take_certificate CONFIG STATE ACCOUNT UNIT HTTPS_PORT FINGERPRINT
take_certificate() {
  local deadline
  CONFIG=$1 STATE=$2 ACCOUNT=$3 UNIT=$4
  run_round fetch
  deadline=$((SECONDS + 15))
  until [[ $(served_fingerprint "127.0.0.1:$5" "$(head -n 1 "$CONFIG/domains")") == "$6" ]]; do
    if ((SECONDS > deadline)); then
      echo "it does not serve the new certificate. See that nginx runs and reaches the other nodes, and: journalctl -u $UNIT"
      return 1
    fi
    sleep 0.2
  done
}
