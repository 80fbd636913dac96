# The host's side of session.ts: runs one call for each line of input, until the input ends.

export PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin LC_ALL=C

# end_record TAG
end_record() {
  printf '\n%s%s\n' "$MARK" "$1"
}

# serve MARK
serve() {
  local call
  MARK=$1 SCRATCH=$(mktemp -d)
  trap 'rm -rf --one-file-system "$SCRATCH"' EXIT
  cd / || exit
  end_record 'done 0'
  while IFS= read -r call; do
    (eval "$call") </dev/null
    end_record "done $?"
  done
}

# fetch REQUEST...: each is lines of curl's configuration, with tabs between them. Gives a record for each response.
# No header becomes a process's argument.
fetch() {
  local request separator=
  for request in "$@"; do
    printf '%s\n' "$separator" "${request//$'\t'/$'\n'}" globoff path-as-is 'noproxy = *' 'dump-header = -' \
      "write-out = \"\\n${MARK}curl %{exitcode}\\n\""
    separator=next
  done | curl -q --silent --config -
  return 0
}

exists() {
  [[ -e $1 ]]
}
