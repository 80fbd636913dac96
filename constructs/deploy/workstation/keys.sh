# Carries public keys between the hosts of a stack: see host/keys.sh. The file `keys` in a machine's folder has what it
# last said: `key ID KEY` for its own, and `trusts ID FINGERPRINT` for those that it has of others.

# keep_keys REPORT. We add the host's name, so no host can speak for another.
keep_keys() {
  local lines
  lines=$(awk -v host="$ASTRO_CLUSTER_HOST" '
    /^public-key [a-z0-9-]+ [0-9a-f]+:[A-Za-z0-9+\/=]+$/ { print "key", $2 "@" host, $3 }
    $1 == "trusts" && NF == 3' "$1")
  [[ $lines ]] || return 0
  printf '%s\n' "$lines" >"$MACHINE/keys.$$"
  mv "$MACHINE/keys.$$" "$MACHINE/keys"
}

# Prints a request's entries for all the keys.
offer_keys() {
  local id key
  while read -r _ id key; do printf 'run/key/%s\0%s\0' "$id" "$key"; done < <(grep -sh '^key ' "$RUN"/keys "$RUN"/machines/*/keys)
}

# Prints the folders of the machines that lack a key which they trust, or have an earlier one.
machines_with_outdated_keys() {
  { grep -sH '' "$RUN"/keys "$RUN"/machines/*/keys || true; } | awk '
    $1 ~ /:key$/ { sub(/:.*/, "", $3); fingerprints[$2] = $3 }
    $1 ~ /:trusts$/ { sub(/\/keys:trusts$/, "", $1); trusted[$0] }
    END {
      for (line in trusted) {
        split(line, words, " ")
        if ((words[2] in fingerprints) && fingerprints[words[2]] != words[3] && !told[words[1]]++) print words[1]
      }
    }'
}

# A host that cannot be told is no reason to fail: the next deploy or repair finds it out of date.
spread_keys() {
  local outdated
  outdated=$(machines_with_outdated_keys)
  [[ $outdated ]] || return 0
  each_machine send_keys "$outdated" 2> >(sed 's/^ERROR on/WARNING: could not send keys to/')
}

send_keys() {
  [[ $'\n'$1$'\n' == *$'\n'"$MACHINE"$'\n'* ]] || return 0
  connect 0
  { offer_keys && printf 'format\0002\0'; } | run_applier learn | relay_output
}

# Ends the unencrypted links of format 1, once every host has had its turn. All hosts stop using them before any refuses
# them. Each step is spread as if it were a new key: see link/host/link.sh.
end_plain_links() {
  local step
  [[ ! ${ASTRO_CLUSTER_SKIPPED-} ]] || return 0
  for step in closing closed; do
    echo "key plain-links $step" >"$RUN/keys"
    spread_keys
  done
}
