# Proves with the requests of probes.sh that a node caches, and serves its sites.

readonly CURL_NO_HANDSHAKE=35

recent_errors() {
  tail -qn 200 "$(dirname "$(setting errorLog)")"/*-error.log 2>/dev/null | grep -E '\[(crit|alert|emerg)\]' | tail -n 3 || true
}

prove_port() {
  probe_front "$(setting httpPort)" "$(setting healthHost)" "$(setting healthPath)" >/dev/null ||
    fail "http://127.0.0.1:$(setting httpPort)$(setting healthPath) does not reach this cluster's nginx." \
      'See whether another site listens on that address by name.'
}

prove_cache() {
  local mode share answers
  mode=$(setting mode) share=$(setting sharedCache)
  if ! answers=$(probe_cache "$PRIVATE_SOCKET"); then
    read -ra answers <<<"$answers"
    fail "a new page gave ${answers[*]:0:2} and then ${answers[*]:2}, in place of MISS and then HIT." "$(recent_errors)" \
      "See that the cache has room, and that $WEB_USER may write there."
  fi
  if is_set_aside "mount point ${share%/*}"; then return; fi
  if [[ $mode == shared ]] || { [[ $mode == tiered ]] && is_store_candidate; }; then
    wait_until 90 shares_or_cannot_yet "$share" ||
      fail "pages are not stored in $share." "$(recent_errors)" \
        "See: journalctl -u 'astro-*-$(setting cluster).service'"
  fi
}

# Only a node that may run the store must prove sharing. Any other may be deployed before a store exists.
is_store_candidate() {
  [[ $'\n'$(setting storeCandidates)$'\n' == *$'\n'"$CLUSTER_ADDRESS"$'\n'* && ! -e $(setting drainFlag) ]]
}

# Also passes if this node cannot talk to the store's node yet, which then proves sharing on its own turn. That node may
# still be on format 1, which has no TLS, or be in the same batch and have a key that this one has not received.
shares_or_cannot_yet() {
  local address status
  if probe_sharing "$PRIVATE_SOCKET" "$1" >/dev/null; then return; fi
  for address in $(setting storeCandidates); do
    [[ $address != "$CLUSTER_ADDRESS" ]] || continue
    if [[ $address == *:* ]]; then address=[$address]; fi
    status=0
    probe_curl --config "$(setting linkFolder)/nodes.curl" --output /dev/null \
      --connect-to "::$address:$(setting storePort)" https://peer.link.invalid/ || status=$?
    case $status in
      "$CURL_NO_HANDSHAKE") note "the store on $address has yet to be upgraded, so sharing is not proven" ;;
      "$CURL_UNTRUSTED") note "the key of the store on $address has yet to come, so sharing is not proven" ;;
      *) continue ;;
    esac
    return 0
  done
  return 1
}

# origins_of SITE: `ENDPOINT WAY` for each.
origins_of() {
  local site endpoint way
  while read -r site endpoint way; do
    [[ $site == "$1" ]] || continue
    if [[ $way == link=* ]]; then way=$(setting linkFolder)/${way#link=}.curl; fi
    echo "$endpoint ${way:--}"
  done < <(setting siteEndpoints)
}

# ask_anew URL: sets NEW_URL to a form of it that no cache has seen, and CODE and CACHE_STATUS to its answer.
ask_anew() {
  local separator='?'
  if [[ $1 == *\?* ]]; then separator='&'; fi
  NEW_URL=$1${separator}astro-cluster-probe=${EPOCHREALTIME//[!0-9]/}
  read -r CODE CACHE_STATUS _ < <(ask_cache "$PRIVATE_SOCKET" "$NEW_URL")
}

# require_site NAME URL ENDPOINTS, a line of the setting `probes`: leaves the page that it asked for in SITE_URL.
require_site() {
  local endpoint way path
  SITE_URL=$2
  ask_anew "$SITE_URL"
  read -r endpoint way < <(origins_of "$1")
  if [[ $CODE == 404 && $2 =~ ^http://[^/]+/$ ]] && path=$(instead_of_home_page "$endpoint" "$way"); then
    SITE_URL=${2%/}$path
    ask_anew "$SITE_URL"
  fi
  is_good_status "$CODE" || excuse_or_fail_site "$@"
}

prove_sites() {
  local name url endpoints status cache tier rule
  while read -r name url endpoints; do
    require_site "$name" "$url" "$endpoints"
    read -r status cache tier rule < <(ask_cache "$PRIVATE_SOCKET" "$NEW_URL")
    if [[ $cache == HIT ]]; then
      detail "$SITE_URL: $CACHE_STATUS, then HIT in the $tier"
    else
      note "$SITE_URL: $status, and not cached (${rule/#-/no rule})"
    fi
  done < <(setting probes)
}

# An origin that is down for patching must not keep a node from being changed or repaired.
excuse_or_fail_site() {
  if [[ $CODE == 503 ]] && awaits_release "$1"; then
    note "nothing has been published to $1 yet, so that site is not proven"
    return
  fi
  if [[ $CODE == 503 && $'\n'$(previous_setting probes)$'\n' == *$'\n'"$1 $2 $3"$'\n'* ]] && all_origins_are_down "$1" "$2"; then
    note "the origin of $1 is down, so that site is not proven"
    return
  fi
  fail "site $1 answers $SITE_URL with ${CODE/000/nothing}." \
    "See that its origin ($3) is up, that its TCP port is open to $HOST_NAME ($CLUSTER_ADDRESS), and that it admits this node." \
    'Look at any nginxDirectives too.' \
    "If that answer is meant, set the site's probePath to another path, or to false."
}

awaits_release() {
  local endpoint way history
  while read -r endpoint way; do
    history=$(origin_fact "$endpoint" "$way" /history) && [[ ! $history ]] || return 1
  done < <(origins_of "$1")
}

# all_origins_are_down SITE URL
all_origins_are_down() {
  local endpoint way place=${2#http://}
  while read -r endpoint way; do
    [[ $(probe_origin "$endpoint" "$way" "${place%%/*}" http "/${place#*/}") == down* ]] || return 1
  done < <(origins_of "$1")
}
