# Gets a certificate with lego. The caller sets CONFIG, STATE and WORK.

# lego proves the names one by one, and waits about 5 seconds before it asks the CA again about each.
readonly SECONDS_PER_NAME=12 ISSUING_SECONDS=120
ORDER_SECONDS=$((180 + ISSUING_SECONDS + SECONDS_PER_NAME * $(wc -l <"$CONFIG/domains")))

# order_bundle FILE
order_bundle() {
  local home key
  # lego tells accounts apart by host alone, and one host may have several directories.
  home=$STATE/lego/$(sha256sum <"$CONFIG/directory" | cut -c 1-16)
  if ! run_lego "$home"; then
    # A CA that has lost our account will make a new one.
    if ! grep -q accountDoesNotExist "$WORK/lego.log" || ! { rm -rf -- "$home" && run_lego "$home"; }; then
      grep -v -e '\[INFO\]' -e '^$' "$WORK/lego.log" | tail -n 10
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

# Always `run`: `renew` wants lego's own copy of the last certificate, which another node may have ordered.
run_lego() (
  local domains proved status=0
  mapfile -t domains < <(domains_in "$CONFIG/domains")
  if [[ -e $CONFIG/client/trusted-ca.pem ]]; then export LEGO_CA_CERTIFICATES=$CONFIG/client/trusted-ca.pem; fi
  rm -rf -- "$1/certificates"
  # nginx's workers must be able to read the challenges.
  umask 022
  timeout "$ORDER_SECONDS" lego --path "$1" --accept-tos --key-type ec256 --cert.timeout "$ISSUING_SECONDS" \
    --server "$(<"$CONFIG/directory")" --email "$(<"$CONFIG/client/email")" \
    --http --http.webroot "$(<"$CONFIG/client/webroot")" "${domains[@]/#/--domains=}" run \
    </dev/null 2>"$WORK/lego.log" >/dev/null || status=$?
  if ((status == 124)); then
    proved=$(grep -c 'validated our request' "$WORK/lego.log")
    echo "The CA was too slow: it had accepted $proved of ${#domains[@]} names after $ORDER_SECONDS seconds." >>"$WORK/lego.log"
  fi
  return "$status"
)
