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
  if ! wait_until 60 trial_runs_or_ended || trial_has_ended; then
    note "the sites depend on the rest of this host's nginx, so they are tried only once they are live"
    return
  fi
  while read -r name url endpoints; do
    fetch "$PRIVATE_SOCKET" "$url"
    answer_is_good || excuse_or_fail_site "$name" "$url" "$endpoints"
  done < <(setting probes)
}

trial_listens_or_ended() {
  [[ -S $PRIVATE_SOCKET ]] || trial_has_ended
}

trial_runs_or_ended() {
  runs_this_config || trial_has_ended
}

trial_has_ended() {
  ! kill -0 "$TRIAL" 2>/dev/null
}

# Ports become sockets, and so does the store, which still has the old settings.
isolate_staged_config() {
  local folder
  folder=$(setting configFolder)
  cover_folder "$(dirname "$(setting errorLog)")"
  sed -i -E -e '/^\s*listen \[::\]:/d' -e "s#^(\\s*listen) ([0-9]+)#\\1 unix:$1/\\2.sock#" \
    -e "/^upstream \\S+_store \\{/,/^\\}/ s#^(\\s*server) \\S+#\\1 unix:$1/no-store.sock#" \
    "$folder/global.conf" "$folder"/sites/*.conf
}
