# The driver of a cluster's sites in the distribution's nginx. See docs/architecture.md.

readonly MAIN_ERROR_LOG=/var/log/nginx/error.log

preflight() {
  local port
  for port in $(setting httpPort) $(setting httpsPort) $(setting peerPort); do refuse_busy_port "$port" nginx.service; done
  if [[ $(setting ipv6) == true && ! -e /proc/net/if_inet6 ]]; then
    fail 'its kernel has IPv6 turned off. Nothing was changed.' 'Set ipv6 to false on the cluster.'
  fi
}

prepare() {
  make_instance_folders
}

check() {
  if stock_site_is_unused; then rm "$STOCK_SITE"; fi
  raise_stock_limits
  cover_folder "$(setting runFolder)"
  test_config
  refuse_taken_domains
  if systemctl is-active --quiet nginx.service; then try_staged_sites; fi
}

activate() {
  if [[ ! -e $PART_STATE/activated ]] && systemctl is-active --quiet nginx.service; then : >"$PART_STATE/found-running"; fi
  : >"$PART_STATE/activated"
  if stock_site_is_unused; then
    keep_original "$STOCK_SITE"
    rm "$STOCK_SITE"
  fi
  raise_stock_limits
  raise_open_files_limit
  reload_front
}

probe() {
  prove_port
  prove_cache
  prove_sites
}

inspect() {
  inspect_instance_folders
  inspect_unit nginx.service
  if systemctl is-active --quiet nginx.service && ! runs_this_config; then differs 'nginx runs another configuration'; fi
}

remove() {
  if [[ -e $PART_STATE/activated ]]; then leave_nginx; fi
  remove_instance_folders
  rm -rf --one-file-system -- "$(setting localCache)"
}

refuse_taken_domains() {
  local domain
  [[ $MESSAGES == *'conflicting server name'* ]] || return 0
  while read -r domain; do
    [[ $MESSAGES == *"conflicting server name \"$domain\""* ]] || continue
    fail "another site of this nginx serves $domain. Nothing was changed." 'Remove that site, or take the name out of ours.'
  done < <(setting domains)
}

# A reload only sends a signal, and nginx goes on with its old configuration if the new one fails.
reload_front() {
  local logged
  logged=$(stat -c %s "$MAIN_ERROR_LOG" 2>/dev/null || echo 0)
  remember_workers nginx.service
  reload_unit nginx.service
  wait_until 45 runs_this_config || fail 'nginx did not take the new configuration.' \
    "$(tail -c "+$((logged + 1))" "$MAIN_ERROR_LOG" | grep -F '[emerg]' | tail -n 3)" "$(lua_faults)" \
    "See that $MAIN_CONFIG includes $NGINX_SITES/*."
  await_old_workers
}

leave_nginx() {
  local needed=true
  rm -f -- "$(setting entryFile)"
  if ! others_use_driver; then
    if ! serves_other_sites && [[ ! -e $PART_STATE/found-running ]]; then needed=false; fi
    restore_stock_limits
    restore_original "$STOCK_SITE"
  fi
  if ! $needed; then
    stop_unit nginx.service
  elif systemctl is-active --quiet nginx.service; then
    remember_workers nginx.service
    reload_unit nginx.service
    wait_until 45 has_let_go || fail 'nginx still serves the sites.' 'Mend what nginx -t reports, and try again.'
    await_old_workers
  fi
}

has_let_go() {
  ! runs_this_config
}
