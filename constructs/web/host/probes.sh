# The questions that a deploy, `doctor`, `status` and the metrics ask on a web node, so that all get the same answers.
# A probe prints one record, with tabs between its fields, and succeeds if all is well. It needs bounded.sh.
#
# An origin is given as ENDPOINT WAY. WAY is the path of a link's curl configuration, the name in an external origin's
# certificate, or `-` for plain HTTP.

readonly PROBE_SECONDS=15 PROBE_CONNECT_SECONDS=5 CURL_UNTRUSTED=60

# No page of the site is rendered for it. cache/health.lua asks for it too.
readonly ALIVE_PATH=/.astro-cluster/alive

probe_curl() {
  curl --disable --silent --globoff --noproxy '*' --user-agent astro-cluster-probe \
    --connect-timeout "$PROBE_CONNECT_SECONDS" --max-time "$PROBE_SECONDS" "$@"
}

# ask_origin ENDPOINT WAY HOST PATH [CURL_OPTION...]: past every cache.
ask_origin() {
  local server=(--url "http://$1$4")
  case $2 in
    /*) server=(--config "$2" --url "peer.link.invalid$4") ;;
    [!-]*) server=(--url "https://$2$4") ;;
  esac
  probe_curl "${server[@]}" --connect-to "::$1" --header "Host: $3" "${@:5}"
}

# origin_fact ENDPOINT WAY PATH: what an AstroOrigin tells of itself. release-server.ts has the paths.
origin_fact() {
  [[ $2 == /* ]] && ask_origin "$1" "$2" release.invalid "$3" --fail
}

# instead_of_home_page ENDPOINT WAY: a site may have none, as when each language has its own.
instead_of_home_page() {
  origin_fact "$1" "$2" /health-path | grep -m 1 '^/[!-~]*$'
}

is_good_status() {
  [[ $1 == [23]?? || $1 == 401 ]]
}

# probe_origin ENDPOINT WAY HOST SCHEME [PROBE_PATH]: STATE, STATUS, curl's exit code, SECONDS.
# STATE is `up`, `down`, or `erring` for one that is there and turns the request away.
probe_origin() {
  local status code seconds path state=down
  read -r status code seconds < <(
    ask_origin "$1" "$2" "$3" "${5:-$ALIVE_PATH}" --header "X-Forwarded-Host: $3" --header "X-Forwarded-Proto: $4" \
      --output /dev/null --write-out '%{http_code} %{exitcode} %{time_starttransfer}\n'
  )
  if [[ $status == 404 && ${5-} == / ]] && path=$(instead_of_home_page "$1" "$2") && [[ $path != / ]]; then
    probe_origin "${@:1:4}" "$path"
    return
  fi
  if [[ $code == 0 && $status == [2-4]?? ]]; then
    if [[ ! ${5-} ]] || is_good_status "$status"; then state=up; else state=erring; fi
  elif [[ $code == "$CURL_UNTRUSTED" && $2 != /* ]]; then
    state=erring
  fi
  printf '%s\t%s\t%s\t%s\n' "$state" "$status" "$code" "$seconds"
  [[ $state == up ]]
}

# probe_front PORT HOST PATH: STATE, STATUS, curl's exit code. STATE is `ok`, `draining` or `down`.
probe_front() {
  local answer state=down
  answer=$(probe_curl --header "Host: $2" --write-out '\n%{http_code}\t%{exitcode}' "http://127.0.0.1:$1$3") || true
  if [[ $answer =~ ^(ok|draining)$'\n' ]]; then state=${BASH_REMATCH[1]}; fi
  printf '%s\t%s\n' "$state" "${answer##*$'\n'}"
  [[ $state != down ]]
}

# ask_cache SOCKET URL: STATUS, X-Cache-Status, X-Cache-Tier, X-Cache-Rule. What is missing is `-`.
ask_cache() {
  local name value status=000 cache=- tier=- rule=-
  while IFS=' ' read -r name value; do
    value=${value%$'\r'}
    case ${name,,} in
      http/*) status=${value%% *} ;;
      x-cache-status:) cache=$value ;;
      x-cache-tier:) tier=$value ;;
      x-cache-rule:) rule=$value ;;
    esac
  done < <(probe_curl --max-time 60 --unix-socket "$1" --dump-header - --output /dev/null "$2")
  printf '%s\t%s\t%s\t%s\n' "$status" "$cache" "$tier" "$rule"
}

# nginx makes this page up. It takes the same way as any other, and needs no origin. See config/probe.ts.
new_probe_url() {
  echo "http://probe.invalid/${EPOCHREALTIME//[!0-9]/}$RANDOM"
}

# probe_cache SOCKET: the status and X-Cache-Status of two requests for a new page.
probe_cache() {
  local url answers
  url=$(new_probe_url)
  answers=$({ ask_cache "$1" "$url" && ask_cache "$1" "$url"; } | cut -f 1,2 | paste -s)
  echo "$answers"
  [[ $answers == $'200\tMISS\t200\tHIT' ]]
}

# probe_sharing SOCKET SHARED_CACHE: the file of a new page, which the store writes just after the visitor has it.
probe_sharing() {
  local url hash
  url=$(new_probe_url)
  ask_cache "$1" "$url" >/dev/null
  hash=$(printf 'probe.site %s' "$url" | md5sum)
  set -- "$2/copies/${hash:0:2}/${hash:0:32}"
  echo "$1"
  # shellcheck disable=SC2016
  bounded "$PROBE_SECONDS" bash -c 'for _ in {1..20}; do [[ -f $0 ]] && exit; sleep 0.2; done; exit 1' "$1"
}
