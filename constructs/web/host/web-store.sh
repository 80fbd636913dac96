# The driver of a cluster's store. keepalived decides whether it runs. See docs/architecture.md.

UNIT=$(setting unit)

preflight() {
  refuse_busy_port "$(setting storePort)" "$UNIT"
}

prepare() {
  make_instance_folders
}

check() {
  cover_folder "$(setting runFolder)"
  test_config -c "$(setting entryFile)"
}

activate() {
  is_active || return 0
  remember_workers "$UNIT"
  systemctl reload "$UNIT" || true
  wait_until 45 is_current_or_stopped ||
    fail "$UNIT did not take the new configuration." "$(grep -F '[emerg]' "$(setting errorLog)" | tail -n 3)" "$(lua_faults)"
  await_old_workers
}

inspect() {
  inspect_instance_folders
  is_current_or_stopped || differs "$UNIT runs another configuration"
}

remove() {
  stop_unit "$UNIT"
  remove_instance_folders
}

is_active() {
  systemctl is-active --quiet "$UNIT"
}

is_current_or_stopped() {
  runs_this_config || ! is_active
}
