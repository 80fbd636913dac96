# Purges copies. The nodes' marks keep them from being served, and deleting them from the share frees their bytes too.

readonly COPY_NAME='????????????????????????????????'

is_on_smb() {
  [[ $(timeout --signal KILL 20 stat --file-system --format %T -- "$1") =~ ^(smb2|cifs)$ ]]
}

# mark SOCKET URL JSON JOURNAL: prints the node's answer.
mark() {
  curl -q -sf --noproxy '*' --max-time 30 --unix-socket "$1" --data-binary @- "$2" <<<"$3" ||
    { echo 'its nginx does not answer' && return 1; }
  sync --data -- "$4" 2>/dev/null || true
}

# delete_matching FOLDER KEY_PATTERN: prints how many copies it deleted, and a record for every thousand that it reads.
delete_matching() {
  local doomed=$SCRATCH/doomed
  [[ -d $1 ]] || { echo 0 && return; }
  cd -- "$1" 2>&1 || return
  : >"$doomed"
  # A copy that is evicted meanwhile is no error.
  grep -raH --max-count 1 --include "$COPY_NAME" '^KEY: ' . 2>"$SCRATCH/errors" |
    PATTERN="^[^:]*:KEY: $2\$" awk -v mark="$MARK" -v doomed="$doomed" '
      $0 ~ ENVIRON["PATTERN"] { print substr($0, 1, index($0, ":") - 1) > doomed }
      NR % 1000 == 0 { printf "\n%sread %d\n", mark, NR; fflush() }' || return
  # shellcheck disable=SC2016
  xargs --no-run-if-empty --max-args 1000 bash -c 'rm -f -- "$@" && printf "\n%sdeleted\n" "$0"' "$MARK" <"$doomed" 2>&1 || return
  if grep -v --max-count 1 'No such file' "$SCRATCH/errors"; then return 1; fi
  wc -l <"$doomed"
}

# delete_named FOLDER FILE...: deletes them and prints how many. A URL's variants are unreachable without its file.
delete_named() {
  local file found=()
  for file in "${@:2}"; do
    if [[ -e $1/$file ]]; then found+=("$1/$file"); fi
  done
  rm -f -- "${found[@]}" 2>&1 && echo "${#found[@]}"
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
