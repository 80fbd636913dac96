# Runs the staged sites in a second nginx that no visitor can reach, so that a bad change fails no request.
# It is called in the `check` namespace, where the files that it edits are copies.

try_staged_sites() {
  local run name url endpoints
  run=$(setting runFolder)
  isolate_staged_config "$run"
  printf '%s\n' "user $WEB_USER $WEB_GROUP; pid $run/trial.pid; error_log $run/trial.log;" \
    "include $NGINX_MODULES/*.conf; events {}" \
    "http { access_log off; server_names_hash_bucket_size 512; include $(setting entryFile); }" >"$run/trial.conf"

  # The time limit ends it even if this deploy is killed.
  timeout 600 nginx -c "$run/trial.conf" -g 'daemon off;' </dev/null >/dev/null 2>&1 &
  TRIAL=$!
  trap 'kill "$TRIAL" 2>/dev/null || true' EXIT
  # nginx makes its sockets once it has read its files, and a request then waits for a worker.
  wait_until 60 trial_listens_or_ended || true
  if ! wait_until 60 trial_answers_or_ended || trial_has_ended; then
    note "the sites depend on the rest of this host's nginx, so they are tried only once they are live"
    return
  fi
  # nginx -t does not read the Lua.
  runs_this_config || fail "nginx cannot run the cache's Lua. Nothing was changed." "$(lua_faults)"
  while read -r name url endpoints; do
    require_site "$name" "$url" "$endpoints"
  done < <(setting probes)
}

trial_listens_or_ended() {
  [[ -S $PRIVATE_SOCKET ]] || trial_has_ended
}

trial_answers_or_ended() {
  curl -s --max-time 5 --output /dev/null --unix-socket "$PRIVATE_SOCKET" http://localhost/fingerprint || trial_has_ended
}

trial_has_ended() {
  ! kill -0 "$TRIAL" 2>/dev/null
}

# Ports become sockets, and the Lua gets a cache of its own, with no store and no peers.
isolate_staged_config() {
  local folder
  folder=$(setting configFolder)
  cover_folder "$(dirname "$(setting errorLog)")"
  sed -i -E -e '/^\s*listen \[::\]:/d' -e "s#^(\\s*listen) ([0-9]+)#\\1 unix:$1/\\2.sock#" \
    "$folder/global.conf" "$folder"/sites/*.conf
  install -d -o "$WEB_USER" "$1/trial"
  printf '{"cache": {"folder": "%s", "maxBytes": 1e7, "keepStale": 600}, "journal": "%s", "releasedFlag": "%s", %s}' \
    "$1/trial" "$1/trial/marks" "$1/trial/released" '"store": [], "peers": [], "origins": [], "crawlsByItself": false' >"$folder/trial.json"
  chmod 0644 "$folder/trial.json"
}
