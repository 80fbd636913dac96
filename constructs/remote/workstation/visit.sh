#!/usr/bin/env bash
# Terraform's provisioner: takes one role's triggers to one host, and runs the applier there.
# ASTRO_CLUSTER_ACTION is apply, check, drift or remove. Each ASTRO_CLUSTER_ENTRY_n is a trigger's key, a line feed, and its text.
set -euo pipefail

source "$(dirname "${BASH_SOURCE[0]}")/secrets.sh"
HERE=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
readonly HERE BUNDLE=${HERE%/*} NEEDS_UPLOAD=75
source "$HERE/ssh.sh"

readonly SSH_WAIT_SECONDS=${ASTRO_CLUSTER_READY_TIMEOUT-180} APT_WAIT_SECONDS=${ASTRO_CLUSTER_READY_TIMEOUT-900}

REQUEST=()

add_entry() {
  local LC_ALL=C key text kind name script
  key=${1%%$'\n'*} text=${1#*$'\n'}
  REQUEST+=("$key" "$text")
  if [[ $key == secret/* && $ASTRO_CLUSTER_ACTION != drift ]]; then
    # A check reports a secret that is missing, and goes on without it.
    if [[ $ASTRO_CLUSTER_ACTION == check ]] && ! (read_secret "$text"); then return 0; fi
    read_secret "$text"
    REQUEST+=("value/${key#secret/}" "$ASTRO_CLUSTER_SECRET")
  elif [[ $key == part/* ]]; then
    while read -r kind name; do
      if [[ $kind == driver || $kind == library ]]; then
        require_bundled "drivers/$name"
        IFS= read -r -d '' script <"$BUNDLE/drivers/$name" || true
        REQUEST+=("script/$name" "$script")
      elif [[ $kind == artifact ]]; then
        add_artifact_size "${name#* }"
      fi
    done <<<"$text"
  fi
}

# For an artifact and those that it needs. gzip ends with the size of its input modulo 4 GiB, or of its last piece.
add_artifact_size() {
  local archive=$BUNDLE/artifacts/$1.tar.gz unpacked packed id
  [[ -f $archive ]] || return 0
  unpacked=$(tail -c 4 "$archive" | od -An -tu4)
  packed=$(wc -c <"$archive")
  REQUEST+=("run/bytes/$1" "$((unpacked > packed ? unpacked : packed))")
  [[ -f $BUNDLE/artifacts/$1.needs ]] || return 0
  while read -r id; do add_artifact_size "$id"; done <"$BUNDLE/artifacts/$1.needs"
}

require_bundled() {
  [[ -f $BUNDLE/$1 ]] || fail "the synthesized folder has no $1, so the code has changed." 'Run cdktf deploy.'
}

build_request() {
  local variable
  for variable in ${!ASTRO_CLUSTER_ENTRY_*}; do
    add_entry "${!variable}"
    unset "$variable"
  done
  REQUEST+=(run/patience "$APT_WAIT_SECONDS" run/skipped "${ASTRO_CLUSTER_SKIPPED-}")
  REQUEST+=(scope "$ASTRO_CLUSTER_SCOPE" host "$ASTRO_CLUSTER_HOST" format 1)
}

# run_applier ACTION [ARGUMENT]
run_applier() {
  local LC_ALL=C applier quote="'\\''"
  applier=$(cat "$BUNDLE"/host/*.sh)
  run_as_root "APPLIER='${applier//\'/$quote}'
eval \"\$APPLIER\"
main $(printf '%q ' "$1" "$ASTRO_CLUSTER_SCOPE" "$ASTRO_CLUSTER_HOST" "${2-}")"
}

send_request() {
  printf '%s\0' "${REQUEST[@]}" | run_applier "$ASTRO_CLUSTER_ACTION" | relay_output
  return "${PIPESTATUS[1]}"
}

# Keeps the requests for artifacts, and drops the details.
relay_output() {
  local line
  while IFS= read -r line; do
    if [[ $line == 'needs-artifact '* ]]; then
      echo "${line#* }" >>"$WORK/needs"
    elif [[ ${ASTRO_CLUSTER_VERBOSE-} || $line != "$ASTRO_CLUSTER_HOST:   "* ]]; then
      printf '%s\n' "$line"
    fi
  done
}

# An artifact that has arrived may ask for further ones.
upload_needed_artifacts() {
  local id ids at
  while [[ -s $WORK/needs ]]; do
    ids=$(sort -u "$WORK/needs")
    : >"$WORK/needs"
    at=0
    for id in $ids; do
      [[ $id =~ ^[a-z0-9][a-z0-9.-]*$ ]] || fail 'it asked for an artifact by a name that cannot be.'
      [[ -f $BUNDLE/artifacts/$id.tar.gz ]] ||
        fail "it lacks the artifact $id, which this plan does not carry. Nothing was changed." \
          'Plan and deploy again: the plan after a failure carries all that this host needs.'
    done
    for id in $ids; do
      at=$((at + 1))
      echo "$ASTRO_CLUSTER_HOST: uploading $id ($(($(wc -c <"$BUNDLE/artifacts/$id.tar.gz") / 1024)) kB, $at of $(($(wc -l <<<"$ids"))))"
      run_applier receive "$id" <"$BUNDLE/artifacts/$id.tar.gz" | relay_output
    done
  done
}

# Prints the host's time between two readings of ours.
compare_clocks() {
  local before theirs
  before=$(date +%s)
  theirs=$(run_as_root 'date +%s' </dev/null)
  echo "clock $before $theirs $(date +%s)"
}

# is_listed LIST: whether the names, between commas or spaces, include this host's.
is_listed() {
  [[ ,$1, == *[,[:space:]]"$ASTRO_CLUSTER_HOST"[,[:space:]]* ]]
}

is_marked_as_skipped() {
  local variable
  for variable in ${!ASTRO_CLUSTER_ENTRY_*}; do
    if [[ ${!variable} == skipped$'\n'* ]]; then return 0; fi
  done
  return 1
}

visit() {
  local status=0
  if is_marked_as_skipped; then
    echo "$ASTRO_CLUSTER_HOST: skipped, and behind until a deploy without ASTRO_CLUSTER_SKIP_HOSTS"
    return
  fi
  build_request
  if [[ $ASTRO_CLUSTER_ACTION == apply ]]; then
    # To end well here would record a change that the host never got.
    ! is_listed "${ASTRO_CLUSTER_SKIP_HOSTS-}" ||
      fail 'ASTRO_CLUSTER_SKIP_HOSTS names it, but was not set at synth. Nothing was changed.' \
        'Run cdktf deploy or astro-cluster deploy with that variable.'
    UNREACHABLE_HINT="To go on without it, deploy with ASTRO_CLUSTER_SKIP_HOSTS=${ASTRO_CLUSTER_SKIP_HOSTS:+$ASTRO_CLUSTER_SKIP_HOSTS,}$ASTRO_CLUSTER_HOST."
    connect "$SSH_WAIT_SECONDS"
  else
    connect 0
  fi
  if [[ $ASTRO_CLUSTER_ACTION == check ]]; then compare_clocks; fi
  send_request || status=$?
  if ((status == NEEDS_UPLOAD)); then
    upload_needed_artifacts
    status=0
    send_request || status=$?
  fi
  if ((status == NEEDS_UPLOAD)); then fail 'another deploy pruned the upload.' 'Deploy again.'; fi
  return "$status"
}

leave() {
  local name machine
  while read -r name machine; do
    if [[ $machine && $machine == "${ASTRO_CLUSTER_MACHINE-}" && $name != "$ASTRO_CLUSTER_HOST" ]]; then
      echo "$ASTRO_CLUSTER_HOST: this machine is now $name, so nothing is removed"
      return
    fi
  done <<<"$ASTRO_CLUSTER_MACHINES"
  if is_listed "${ASTRO_CLUSTER_FORGET_HOSTS-}"; then
    echo "$ASTRO_CLUSTER_HOST: forgotten, and not contacted"
    return
  fi
  UNREACHABLE_HINT="If it is gone for good, run again with ASTRO_CLUSTER_FORGET_HOSTS=$ASTRO_CLUSTER_HOST."
  ! is_listed "${ASTRO_CLUSTER_SKIP_HOSTS-}" ||
    fail 'its removal cannot be skipped, since no later deploy would catch it up. Nothing was changed.' "$UNREACHABLE_HINT"
  connect 0
  run_applier remove </dev/null | relay_output
}

if [[ $ASTRO_CLUSTER_ACTION == remove ]]; then leave; else visit; fi
