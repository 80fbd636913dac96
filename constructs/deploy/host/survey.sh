# What the workstation asks every host of a stack before it changes any. Changes nothing.

# survey_host [needs-lua]
survey_host() {
  local role stack=${SCOPE%.*}
  find_standing
  echo "standing $STANDING"
  # Identifies the machine: the same under each of its addresses, and different for a clone.
  echo "identity $(cat /proc/sys/kernel/random/boot_id /etc/machine-id 2>/dev/null | sha256sum | cut -c 1-16)"
  owner_record "$stack"
  # Whether the host took part in the state's last deploy. One that was forgotten and has come back did not.
  if [[ ! $(state_says deploy) ]] || grep -qsF "$(state_says deploy)" "$OWNER_RECORD"; then echo up-to-date; fi
  for role in storage origin web; do echo "role $role $(progress_of "$stack.$role")"; done
  list_sites "$STATE_ROOT/scopes/$stack.origin"
  grep -sh '^folder ' "$STATE_ROOT"/data/* || true
  require_ownership
  report_keys
  if [[ ${1-} == needs-lua ]]; then foresee_lua; fi
}

# list_sites SCOPE_FOLDER: prints `site PART FOLDER FATE ID` for each part whose data follows it from host to host,
# and `party POOL KIND ID SCRIPT PART` for each that is in a pool.
list_sites() {
  local manifest part folder
  for manifest in "$1"/{current,retired.*}; do
    [[ -f $manifest ]] || continue
    load_manifest "$manifest" "$manifest"
    parts_of "$manifest"
    for part in "${LINES_FOUND[@]}"; do
      if [[ ${SPECS[$manifest|$part|party]-} && $manifest == */current ]]; then echo "party ${SPECS[$manifest|$part|party]%$'\n'} $part"; fi
      [[ ${SPECS[$manifest|$part|site]-} && -d $1/parts/$part ]] || continue
      folder=${SPECS[$manifest|$part|data]%$'\n'}
      printf 'site %s %s %s %s' "$part" "$folder" "$(fate_of "$folder" | sed -E 's/^(kept|arrived)$/live/')" \
        "${SPECS[$manifest|$part|site]}"
    done
  done
}
