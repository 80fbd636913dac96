# Proves with real requests that a node caches.

# fetch SOCKET URL: sets CODE, CACHE_STATUS, TIER and RULE.
fetch() {
  local name value
  CODE=000 CACHE_STATUS='' TIER='' RULE=''
  while IFS=' ' read -r name value; do
    value=${value%$'\r'}
    case ${name,,} in
      http/*) CODE=${value%% *} ;;
      x-cache-status:) CACHE_STATUS=$value ;;
      x-cache-tier:) TIER=$value ;;
      x-cache-rule:) RULE=$value ;;
    esac
  done < <(curl -sg --noproxy '*' --max-time 60 --unix-socket "$1" --dump-header - --output /dev/null "$2")
}

# Sets NEW_URL to one that no cache has seen.
make_url_new() {
  local separator='?'
  if [[ $1 == *\?* ]]; then separator='&'; fi
  NEW_URL=$1${separator}astro-cluster-probe=${EPOCHREALTIME//[!0-9]/}
}

answer_is_good() {
  [[ $CODE == [23]?? || $CODE == 401 ]]
}

recent_errors() {
  tail -qn 200 "$(dirname "$(setting errorLog)")"/*-error.log 2>/dev/null | grep -E '\[(crit|alert|emerg)\]' | tail -n 3 || true
}

prove_port() {
  local url
  url=http://127.0.0.1:$(setting httpPort)$(setting healthPath)
  [[ $(curl -sg --noproxy '*' --max-time 30 -H "Host: $(setting healthHost)" "$url") =~ ^(ok|draining)$ ]] ||
    fail "$url does not reach this cluster's nginx." 'See whether another site listens on that address by name.'
}

# A page that nginx makes up takes the same way as any other, so this needs no origin.
prove_cache() {
  local mode share url first
  mode=$(setting mode) share=$(setting sharedCache)
  url=http://probe.invalid/${EPOCHREALTIME//[!0-9]/}
  fetch "$PRIVATE_SOCKET" "$url"
  first="$CODE $CACHE_STATUS"
  fetch "$PRIVATE_SOCKET" "$url"
  if [[ "$first, $CODE $CACHE_STATUS" != '200 MISS, 200 HIT' ]]; then
    fail "a new page gave $first and then $CODE $CACHE_STATUS, in place of MISS and then HIT." "$(recent_errors)" \
      "See that the cache has room, and that $WEB_USER may write there."
  fi
  if is_set_aside "mount point ${share%/*}"; then return; fi
  if [[ $mode == shared ]] || { [[ $mode == tiered ]] && is_store_candidate; }; then
    wait_until 90 new_page_reaches_share ||
      fail "pages are not stored in $(setting sharedCache)." "$(recent_errors)" \
        "See: journalctl -u 'astro-*-$(setting cluster).service'"
  fi
}

# Another node may come first in a rollout, before there is any store.
is_store_candidate() {
  [[ $'\n'$(setting storeCandidates)$'\n' == *$'\n'"$CLUSTER_ADDRESS"$'\n'* && ! -e $(setting drainFlag) ]]
}

new_page_reaches_share() {
  local url=http://probe.invalid/${EPOCHREALTIME//[!0-9]/} hash
  fetch "$PRIVATE_SOCKET" "$url"
  hash=$(printf 'probe.site %s' "$url" | md5sum)
  # The store gets a copy just after the visitor.
  wait_until 3 bounded 10 test -f "$(setting sharedCache)/copies/${hash:0:2}/${hash:0:32}"
}

prove_sites() {
  local name url endpoints first path
  while read -r name url endpoints; do
    make_url_new "$url"
    fetch "$PRIVATE_SOCKET" "$NEW_URL"
    # A site may have no home page, as when each language has its own.
    if [[ $CODE == 404 && $url =~ ^http://[^/]+/$ ]] && path=$(health_path_of "${endpoints%% *}"); then
      url=${url%/}$path
      make_url_new "$url"
      fetch "$PRIVATE_SOCKET" "$NEW_URL"
    fi
    answer_is_good || excuse_or_fail_site "$name" "$url" "$endpoints"
    first=$CACHE_STATUS
    fetch "$PRIVATE_SOCKET" "$NEW_URL"
    if [[ $CACHE_STATUS == HIT ]]; then
      detail "$url: $first, then HIT in the $TIER"
    else
      note "$url: $CODE, and not cached (${RULE:-no rule})"
    fi
  done < <(setting probes)
}

# ask_origin ENDPOINT PATH [CURL_OPTION...]
ask_origin() {
  local site endpoint way link=(--proto-default http)
  while read -r site endpoint way; do
    if [[ $site && $endpoint == "$1" && $way == link=* ]]; then link=(--config "$(setting linkFolder)/${way#link=}.curl"); fi
  done < <(setting siteEndpoints)
  curl "${link[@]}" -sg --noproxy '*' --max-time 5 --connect-to "::$1" "${@:3}" "peer.link.invalid$2"
}

# Only an AstroOrigin tells it: see release-server.ts.
health_path_of() {
  ask_origin "$1" /health-path --fail --header 'Host: release.invalid' | grep -m 1 '^/[!-~]*$'
}

# An origin that is down for patching must not keep a node from being changed or repaired.
excuse_or_fail_site() {
  if [[ $CODE == 503 ]] && awaits_release "$3"; then
    note "nothing has been published to $1 yet, so that site is not proven"
    return
  fi
  if [[ $CODE == 503 && $'\n'$(previous_setting probes)$'\n' == *$'\n'"$1 $2 $3"$'\n'* ]] && ! origin_answers "$3"; then
    note "the origin of $1 is down, so that site is not proven"
    return
  fi
  fail "site $1 answers $2 with ${CODE/000/nothing}." \
    "See that its origin ($3) is up, that its TCP port is open to $HOST_NAME ($CLUSTER_ADDRESS), and that it admits this node." \
    'Look at any nginxDirectives too.' \
    "If that answer is meant, set the site's probePath to another path, or to false."
}

awaits_release() {
  local endpoint
  for endpoint in $1; do
    [[ $(ask_origin "$endpoint" /history --header 'Host: release.invalid' -o /dev/null -w '%{http_code} %{size_download}') == '200 0' ]] || return 1
  done
}

origin_answers() {
  local endpoint
  for endpoint in $1; do
    # Any status but a gateway's own error counts, also a 400 from a port that wants TLS.
    if [[ $(ask_origin "$endpoint" / --header "Host: $endpoint" -o /dev/null -w '%{http_code}') == [1-4]?? ]]; then
      return 0
    fi
  done
  return 1
}
