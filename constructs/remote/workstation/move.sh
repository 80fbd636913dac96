# Carries a site's data from one machine to another through this one, so that the two need no way to each other.
# host/move.sh has the steps. Each function takes PART and TARGET, after `find_move`.

# step MACHINE STEP PART
step() (
  use_machine "$1"
  connect 0
  as_origin move "$2" "$3" "$FOLDER"
)

# The first copy is made while the site runs, so that the last one is short.
copy_while_running() {
  echo "$ASTRO_CLUSTER_HOST: copying the data of $SITE_ID from $(name_of "$SOURCE")"
  step "$SOURCE" send-all "$1" </dev/null | step "$2" receive-all "$1"
}

copy_the_rest() {
  echo "$ASTRO_CLUSTER_HOST: stopping $SITE_ID there, for the last copy"
  step "$SOURCE" send-rest "$1" </dev/null | step "$2" receive-rest "$1"
  local sent received
  sent=$(step "$SOURCE" describe "$1" </dev/null)
  received=$(step "$2" describe "$1" </dev/null)
  [[ $sent == "$received" ]] ||
    fail "the copy of $FOLDER differs from the original." 'See that nothing but the site writes there, and deploy again.'
  step "$2" accept "$1" </dev/null
}

undo_move() {
  step "$SOURCE" resume "$1" </dev/null
  echo "$ASTRO_CLUSTER_HOST: $SITE_ID and its data stay on $(name_of "$SOURCE")"
}

note_move() {
  echo "$1 $FOLDER $2 $SITE_ID" | cat - "$RUN/sites" | awk '!seen[$1]++' >"$RUN/sites.$$"
  mv "$RUN/sites.$$" "$RUN/sites"
  # Terraform cleans a host that leaves, but not the machine that a host's old address stood for.
  if (use_machine "$SOURCE" && was=$ASTRO_CLUSTER_HOST && use_machine "$2" && [[ $was == "$ASTRO_CLUSTER_HOST" ]]); then
    : >"$SOURCE/vacated"
  fi
}

# A host that a site has left in a deploy that did not end still has the site, so Terraform may see no reason to visit it.
move_back() {
  runs_site "$2" "$1" '(moved|arriving)' || return 0
  use_machine "$2"
  if [[ $MOVE == carry ]]; then
    copy_while_running "$@"
    try copy_the_rest "$@"
    if ((STATUS)); then
      undo_move "$@"
      exit 1
    fi
    note_move "$@"
  fi
  step "$2" resume "$1" </dev/null
}
