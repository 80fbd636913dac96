# The driver of the timer that warms the cache after each release. See docs/drivers.md.

UNIT=$(setting unit)

# The timer fires at once, so it starts only when the node has proved itself. The deploy does not wait for the warming.
commit() {
  rm -f -- "$(setting stateFolder)"/*
  start_unit "$UNIT.timer"
}

activate() {
  if $RESTORING; then start_unit "$UNIT.timer"; fi
}

inspect() {
  inspect_unit "$UNIT.timer"
}

remove() {
  stop_unit "$UNIT.timer"
  stop_unit "$UNIT.service"
  rm -rf -- "$(setting stateFolder)"
}
