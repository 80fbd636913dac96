# Runs the applier on the host that is connected.

# run_applier ACTION [ARGUMENT...]
run_applier() {
  local LC_ALL=C applier quote="'\\''"
  applier=$(cat "$BUNDLE"/host/*.sh)
  run_as_root "APPLIER='${applier//\'/$quote}'
eval \"\$APPLIER\"
TELLS_EVENTS=${ASTRO_CLUSTER_EVENTS:+yes}
STATE_FACTS=$(printf %q "$(facts_for_host)")
main $(printf '%q ' "$1" "$ASTRO_CLUSTER_SCOPE" "$ASTRO_CLUSTER_HOST" "${@:2}")"
}

# What host/ownership.sh judges the state by.
facts_for_host() {
  grep -sE '^(owner|lineage|deploy|next|digest) ' "$RUN/state" || true
  if [[ -e $MACHINE/listed ]]; then echo 'listed yes'; fi
  if [[ -e $MACHINE/unrecorded && -e $RUN/vouched ]]; then echo 'vouched yes'; fi
  if [[ $ASTRO_CLUSTER_ACTION == guard ]]; then echo 'beginning yes'; fi
  if [[ ${ASTRO_CLUSTER_ADOPTING-} ]]; then echo 'adopting yes'; fi
}

# Prints the applier's output. Its requests for artifacts and its reports of keys go to files instead, and `detail`
# lines are dropped unless ASTRO_CLUSTER_VERBOSE is set.
relay_output() {
  local line
  : >"$WORK/keys"
  while IFS= read -r line; do
    if [[ $line == 'needs-artifact '* ]]; then
      echo "${line#* }" >>"$WORK/needs"
    elif [[ $line == 'public-key '* || $line == 'trusts '* ]]; then
      printf '%s\n' "$line" >>"$WORK/keys"
    elif [[ ${ASTRO_CLUSTER_VERBOSE-} || $line != "$ASTRO_CLUSTER_HOST:   "* ]]; then
      printf '%s\n' "$line"
    fi
  done
  if [[ -s $WORK/keys ]]; then keep_keys "$WORK/keys"; fi
}

skipping_hint() {
  WAY_PAST=ASTRO_CLUSTER_SKIP_HOSTS=${ASTRO_CLUSTER_SKIP_HOSTS:+$ASTRO_CLUSTER_SKIP_HOSTS,}$ASTRO_CLUSTER_HOST
  # shellcheck disable=SC2034
  UNREACHABLE_HINT="To go on without it, deploy with $WAY_PAST."
}

# as_origin ACTION [ARGUMENT...]: runs the applier in the origin role, whichever role the machine's connection names.
as_origin() {
  ASTRO_CLUSTER_SCOPE=${ASTRO_CLUSTER_SCOPE%.*}.origin run_applier "$@"
}
