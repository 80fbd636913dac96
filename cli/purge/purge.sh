# Deletes copies from a cache's folder. Packaged nginx has no other way, and takes a missing file for a miss.

readonly COPY_NAME='????????????????????????????????'

is_on_smb() {
  [[ $(timeout --signal KILL 20 stat --file-system --format %T -- "$1") =~ ^(smb2|cifs)$ ]]
}

# delete_matching FOLDER KEY_PATTERN: prints how many copies it deleted, and a record for every thousand that it reads.
delete_matching() {
  local doomed=$SCRATCH/doomed
  [[ -d $1 ]] || { echo 0 && return; }
  cd -- "$1" 2>&1 || return
  : >"$doomed"
  # A copy that nginx evicts meanwhile is no error.
  grep -raH --max-count 1 --include "$COPY_NAME" '^KEY: ' . 2>"$SCRATCH/errors" |
    PATTERN="^[^:]*:KEY: $2\$" awk -v mark="$MARK" -v doomed="$doomed" '
      $0 ~ ENVIRON["PATTERN"] { print substr($0, 1, index($0, ":") - 1) > doomed }
      NR % 1000 == 0 { printf "\n%sread %d\n", mark, NR; fflush() }' || return
  # shellcheck disable=SC2016
  xargs --no-run-if-empty --max-args 1000 bash -c 'rm -f -- "$@" && printf "\n%sdeleted\n" "$0"' "$MARK" <"$doomed" 2>&1 || return
  if grep -v --max-count 1 'No such file' "$SCRATCH/errors"; then return 1; fi
  wc -l <"$doomed"
}

# delete_named FOLDER KEY_PATTERN FILE...: the same, without reading every copy, unless these may have variants.
delete_named() {
  local file found=()
  for file in "${@:3}"; do
    [[ -e $1/$file ]] || continue
    if may_have_variants "$1/$file"; then
      delete_matching "$1" "$2"
      return
    fi
    found+=("$1/$file")
  done
  rm -f -- "${found[@]}" 2>&1 && echo "${#found[@]}"
}

# A response with a Vary of the origin's has other files, whose names depend on what visitors sent. So may a tombstone.
may_have_variants() {
  sed -n '/^KEY: /,/^\r$/{p;/^\r$/q}' "$1" | grep -aiE '^vary:|^etag: "astro-cluster-tombstone' |
    grep -qvi -E '^vary: cookie, authorization(, x-astro-key)?.$'
}

# invalidate_tags ORIGIN JSON
invalidate_tags() {
  use_origin "$1"
  local socket
  socket=$(dirname "$(slot_socket "$(live_slot)")")/operator.sock
  if [[ -e $FOLDER/current/build/nginx.conf ]]; then
    echo static
  elif [[ ! -e $FOLDER/current/publisher.mjs ]]; then
    echo "the release of $1 was built before tags were supported. Deploy it again." && return 1
  elif ! curl -q -sf --noproxy '*' --max-time 30 --unix-socket "$socket" --data-binary @- http://localhost/ <<<"$2"; then
    echo "$1 is not running, so nothing was invalidated. Start it, and purge again." && return 1
  fi
}
