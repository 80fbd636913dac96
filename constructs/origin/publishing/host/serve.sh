# Takes the steps that `astro-cluster` asks for, as root. With a publishing key they come through gate.sh, and every word
# is untrusted. cli/publishing/host-steps.ts is the other end: a step is a line, and each answer ends with a record.
# shellcheck disable=SC2034,SC2153

export PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin LC_ALL=C
umask 022

# A client that holds the turn to publish blocks the others, so it gets a much shorter idle limit.
readonly IDLE_SECONDS=7200 IDLE_SECONDS_IN_TURN=90 HOST_LOCK_MINUTES=12
readonly PREVIEWERS_STEPS='describe-previews preview-turn inventory digests append unpack start-preview previews remove-preview logs'

end_record() { printf '\n%s%s\n' "$MARK" "$1"; }

note() {
  printf '%s' "$*"
  end_record note
}

fail() {
  printf '%s\n' "$@"
  exit 1
}

# require PATTERN TEXT
require() { [[ $2 =~ ^($1)$ ]] || fail "$2 is not allowed here."; }

# serve_key GATE_FOLDER: reads the key's id, and then the mark that the client wants before each closing record.
serve_key() {
  local id mark
  read -r -t 30 -n 100 id && read -r -t 30 -n 100 mark || exit
  [[ $id =~ ^[0-9a-f]+$ && $mark =~ ^[0-9a-f]+$ ]] || exit
  read -r _ ROLE PUBLISHER < <(grep "^$id " "$1/keys") || exit
  serve_steps "$mark"
}

serve_owner() {
  ROLE=owner PUBLISHER=owner
  serve_steps "$1"
}

serve_steps() {
  local line
  MARK=$1 SCRATCH=$(mktemp -d)
  cd / || exit
  trap '' HUP
  trap end_session EXIT
  # Each step is a subshell, whose locks last as long as these stay open.
  if [[ ${FOLDER-} ]]; then open_locks; fi
  end_record 'done 0'
  while IFS= read -r -t "$(patience)" -n 20000 line; do
    [[ ! -e $SCRATCH/host-locked || ! $(find "$SCRATCH/host-locked" -mmin "+$HOST_LOCK_MINUTES") ]] || exit
    [[ $line ]] || continue
    (
      set -euo pipefail
      take_step "${line//\'/}"
    ) 2>&1
    end_record "done $?"
  done
}

patience() {
  if [[ -e $SCRATCH/turn ]]; then echo "$IDLE_SECONDS_IN_TURN"; else echo "$IDLE_SECONDS"; fi
}

take_step() {
  local words
  [[ $1 =~ ^[a-z-]+(\ [A-Za-z0-9.+-]+)*$ ]] || fail 'That is no step.'
  read -ra words <<<"$1"
  declare -F "step_${words[0]//-/_}" >/dev/null || fail "This host has no step ${words[0]}."
  [[ $ROLE != previewer || " $PREVIEWERS_STEPS " == *" ${words[0]} "* ]] || fail 'This key is limited to previews.'
  "step_${words[0]//-/_}" "${words[@]:1}"
}

end_session() {
  exec </dev/null >/dev/null 2>&1
  if [[ -e $SCRATCH/turn ]]; then end_turn; fi
  rm -rf "$SCRATCH"
}
