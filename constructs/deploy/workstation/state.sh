# Reads what the state said before this run changed it. A provisioner is told only what the app wants now, and a guard
# must know what was there before.

# state_says KIND
state_says() {
  sed -n "s/^$1 //p" "$RUN/state"
}

# amend_state KIND VALUE: for what this run has made, and a backend may not have stored yet.
amend_state() {
  { grep -v "^$1 " "$RUN/state" && echo "$1 $2"; } >"$RUN/state.new"
  mv "$RUN/state.new" "$RUN/state"
}

read_state() {
  local work=$RUN/reading lines
  [[ ! -e $RUN/state ]] || return 0
  rm -rf "$work" && mkdir "$work"
  if pull_state "$work"; then
    cp "$HERE/state.tf" "$work"
    without_file_texts <"$work/pulled.json" >"$work/state.json"
    lines=$(cd "$work" && unset TF_DATA_DIR TF_WORKSPACE &&
      run_terraform console 2>errors <<<'base64encode(join("\n", local.lines))') ||
      stop 'the Terraform state cannot be understood. Nothing was changed.' "$(<"$work/errors")"
    tail -n 1 <<<"$lines" | tr -d '"' | base64 --decode >"$work/lines"
    echo >>"$work/lines"
  else
    echo 'deploy ' >"$work/lines"
  fi
  mv "$work/lines" "$RUN/state"
  rm -rf "$work"
}

# Fails where there is no state yet. A local one is also empty or cut short while Terraform writes it.
pull_state() {
  local pause status
  for pause in 0.1 0.3 0.6 0; do
    status=0
    run_terraform state pull >"$1/pulled.json" 2>"$1/errors" || status=$?
    if ((status == 0)) && grep -q '"resources"' "$1/pulled.json"; then return 0; fi
    sleep "$pause"
  done
  ((status == 0)) || stop 'the Terraform state cannot be read. Nothing was changed.' \
    "See that terraform state pull works in $PWD." "$(<"$1/errors")"
  return 1
}

# Drops the files' texts from a state, since they are most of it and Terraform is slow to parse them. Triggers of format
# 1, which lack `owned`, keep theirs: state.tf computes a digest of them.
without_file_texts() {
  LC_ALL=C awk '
    function release(at) {
      for (at = 1; at <= count; at++) if (!is_owned || held[at] !~ /^ *"\/.*",$/) print held[at]
      count = is_owned = 0
    }
    count || /^ *"\// {
      held[++count] = $0
      if (/^ *"owned": /) is_owned = 1
      if (!/",$/) release()
      next
    }
    { print }
    END { release() }'
}

# Runs the same binary that is running this apply, which may be OpenTofu.
run_terraform() {
  local program=${ASTRO_CLUSTER_TERRAFORM:-$(readlink "/proc/$PPID/exe" || ps -o comm= -p "$PPID")}
  TF_CLI_ARGS=-no-color TF_LOG='' CHECKPOINT_DISABLE=1 "$program" "$@"
}
