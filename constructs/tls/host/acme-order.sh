# Gets a certificate with lego. The caller sets CONFIG, STATE and WORK.

# lego proves the names one by one, and waits about 5 seconds before it asks the CA again about each.
readonly SECONDS_PER_NAME=12 ISSUING_SECONDS=120

order_seconds() {
  local names
  names=$(wc -l <"$CONFIG/domains")
  if [[ -e $CONFIG/client/dns-provider ]]; then
    # lego has a limit of its own for each provider's records to show, which for some is an hour.
    echo $((3600 + ISSUING_SECONDS + 180 * names))
  else
    echo $((180 + ISSUING_SECONDS + SECONDS_PER_NAME * names))
  fi
}

# order_bundle FILE
order_bundle() {
  local home key
  # nginx's workers can enter STATE to serve the other nodes, so lego's keys need a closed folder.
  install -d -m 0700 "$STATE/lego"
  # lego tells accounts apart by host alone, and one host may have several directories.
  home=$STATE/lego/$(sha256sum <"$CONFIG/directory" | cut -c 1-16)
  if ! run_lego "$home"; then
    # A CA that has lost our account will make a new one.
    if ! grep -q accountDoesNotExist "$WORK/lego.log" || ! { rm -rf -- "$home" && run_lego "$home"; }; then
      print_refusal
      return 1
    fi
  fi
  for key in "$home"/certificates/*.key; do make_bundle "${key%.key}.crt" "$key" >"$1"; done
  rm -rf -- "$home/certificates"
  is_sound "$1" || {
    echo "The CA's certificate lacks a name that was ordered, or has expired by this host's clock."
    return 1
  }
}

# Prints lego's last errors with the secrets hidden, since some DNS providers put their token in a URL that is quoted.
print_refusal() {
  local text file
  text=$(<"$WORK/lego.log")
  for file in "$CONFIG"/client/secrets/*; do text=${text//"$(<"$file")"/(hidden)}; done
  grep -v -e '\[INFO\]' -e '^$' <<<"$text" | tail -n 10
}

# Sets CHALLENGE to lego's options, and exports the variables of a DNS provider.
choose_challenge() {
  local file
  if [[ ! -e $CONFIG/client/dns-provider ]]; then
    CHALLENGE=(--http --http.webroot "$(<"$CONFIG/client/webroot")")
    return
  fi
  CHALLENGE=(--dns "$(<"$CONFIG/client/dns-provider")")
  if [[ -e $CONFIG/client/dns-resolvers ]]; then
    mapfile -t -O 2 CHALLENGE < <(sed 's/^/--dns.resolvers=/' "$CONFIG/client/dns-resolvers")
  fi
  for file in "$CONFIG"/client/{environment,secrets}/*; do export "${file##*/}=$(<"$file")"; done
}

# Always `run`: `renew` wants lego's own copy of the last certificate, which another node may have ordered.
run_lego() (
  local domains proved limit status=0
  limit=$(order_seconds)
  choose_challenge
  mapfile -t domains < <(domains_in "$CONFIG/domains")
  if [[ -e $CONFIG/client/trusted-ca.pem ]]; then export LEGO_CA_CERTIFICATES=$CONFIG/client/trusted-ca.pem; fi
  rm -rf -- "$1/certificates"
  # nginx's workers must be able to read the challenges.
  umask 022
  timeout "$limit" lego --path "$1" --accept-tos --key-type ec256 --cert.timeout "$ISSUING_SECONDS" \
    --server "$(<"$CONFIG/directory")" --email "$(<"$CONFIG/client/email")" \
    "${CHALLENGE[@]}" "${domains[@]/#/--domains=}" run \
    </dev/null 2>"$WORK/lego.log" >/dev/null || status=$?
  if ((status == 124)); then
    proved=$(grep -c 'validated our request' "$WORK/lego.log")
    echo "The CA was too slow: it had accepted $proved of ${#domains[@]} names after $limit seconds." >>"$WORK/lego.log"
  fi
  return "$status"
)
