# The driver of the units that follow the origins' releases and warm the cache. See docs/architecture.md.

UNIT=$(setting unit)

start_units() {
  start_unit "$UNIT.path"
  start_unit "$UNIT.timer"
}

# They start only when the node has proved itself. The deploy does not wait for the warming.
commit() {
  # A site may have another name now, and format 1 kept its marks under /run.
  rm -rf -- "$(setting warmedFolder)" "/run/${UNIT:?}"
  start_units
  systemctl start --no-block "$UNIT.service"
}

activate() {
  if $RESTORING; then start_units; fi
}

inspect() {
  inspect_unit "$UNIT.path"
  inspect_unit "$UNIT.timer"
}

remove() {
  stop_unit "$UNIT.path"
  stop_unit "$UNIT.timer"
  stop_unit "$UNIT.service"
  rm -rf -- "$(setting originsFolder)" "$(setting warmedFolder)"
}
