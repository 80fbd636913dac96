# What the workstation asks every host of a stack before it changes any. Changes nothing.

survey_host() {
  local role stack=${SCOPE%.*}
  find_standing
  echo "standing $STANDING"
  # The same for two addresses of one machine, and not for its clone.
  echo "identity $(cat /proc/sys/kernel/random/boot_id /etc/machine-id 2>/dev/null | sha256sum | cut -c 1-16)"
  owner_record "$stack"
  # Whether it has been in the state's last deploy, unlike a host that was forgotten and has come back.
  if [[ ! $(state_says deploy) ]] || grep -qsxF "$(state_says deploy)" "$OWNER_RECORD"; then echo up-to-date; fi
  for role in storage origin web; do echo "role $role $(progress_of "$stack.$role")"; done
  list_sites "$STATE_ROOT/scopes/$stack.origin/current"
  require_ownership
}

# Prints `site PART FOLDER FATE ID` for each part whose data follows it from host to host.
list_sites() {
  local part folder
  [[ -f $1 ]] || return 0
  load_manifest "$1" "$1"
  parts_of "$1"
  for part in "${LINES_FOUND[@]}"; do
    [[ ${SPECS[$1|$part|site]-} ]] || continue
    folder=${SPECS[$1|$part|data]%$'\n'}
    printf 'site %s %s %s %s' "$part" "$folder" "$(fate_of "$folder" | sed 's/^kept$\|^arrived$/live/')" "${SPECS[$1|$part|site]}"
  done
}
