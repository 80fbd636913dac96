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
  copy_published "$@"
}

copy_published() {
  local listed
  listed=$(step "$SOURCE" describe-published "$1" </dev/null)
  [[ $listed && $listed != "$(step "$2" describe-published "$1" </dev/null)" ]] || return 0
  echo "$ASTRO_CLUSTER_HOST: copying the published release of $SITE_ID"
  step "$SOURCE" send-published "$1" </dev/null | step "$2" receive-published "$1"
}

copy_the_rest() {
  echo "$ASTRO_CLUSTER_HOST: stopping $SITE_ID there, for the last copy"
  step "$SOURCE" send-rest "$1" </dev/null | step "$2" receive-rest "$1"
  # Somebody may have published meanwhile.
  copy_published "$@"
  local sent received
  sent=$(step "$SOURCE" describe "$1" </dev/null)
  received=$(step "$2" describe "$1" </dev/null)
  [[ $sent == "$received" ]] ||
    fail "the copy of $FOLDER differs from the original." 'See that nothing but the site writes there, and deploy again.'
  step "$2" accept "$1" </dev/null
}

undo_move() {
  step "$SOURCE" resume "$1" </dev/null ||
    fail "the move has failed, and $SITE_ID may be stopped on $(name_of "$SOURCE")." 'Deploy again once that answers.'
  echo "$ASTRO_CLUSTER_HOST: $SITE_ID and its data stay on $(name_of "$SOURCE")"
}

end_move() {
  local origins=$RUN/wanted-origins
  echo "$1 $FOLDER $2 $SITE_ID" | cat - "$RUN/sites" | awk '!seen[$1]++' >"$RUN/sites.$$"
  mv "$RUN/sites.$$" "$RUN/sites"
  # Mark the old machine as vacated, since Terraform may have no resource left to clean it. If the guard has not run,
  # the app's origins are the state's.
  [[ -s $origins ]] || origins=$RUN/listed-origins
  cut -d ' ' -f 2 "$origins" | grep -xF "$SOURCE" >/dev/null || : >"$SOURCE/vacated"
  # The site runs on its new host now, so a failure on the old one is ignored.
  step "$SOURCE" hand-over "$1" </dev/null || true
}

# Returns a site to a host that it left in an unfinished deploy. Terraform may see no reason to visit that host.
move_back() {
  runs_site "$2" "$1" '(leaving|moved|arriving)' || return 0
  use_machine "$2"
  if [[ $MOVE == carry ]]; then
    copy_while_running "$@"
    try copy_the_rest "$@"
    if ((STATUS)); then
      undo_move "$@"
      exit 1
    fi
    end_move "$@"
  fi
  step "$2" resume "$1" </dev/null
}
