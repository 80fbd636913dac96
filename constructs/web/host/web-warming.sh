# The driver of the units that copy the origins' releases to a node. See docs/architecture.md.

UNIT=$(setting unit)

start_units() {
  start_unit "$UNIT.path"
  start_unit "$UNIT.timer"
}

# The units start only after the node has passed its probes. The deploy does not wait for the copying.
commit() {
  local origins
  origins=$(setting originsFolder)
  # Delete what format 1 kept of the releases. nginx has moved the markers into its journal by now.
  rm -rf -- "${origins%/*}/warmed" "/run/${UNIT:?}" "$origins"/*/{outline,outline.*,former,recent}
  if [[ -s ${origins%/*}/marks ]]; then rm -rf -- "$origins"/*/tags; fi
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
  rm -rf -- "$(setting originsFolder)"
}
