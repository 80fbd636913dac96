# Large folders, kept once on a host under their ids.

readonly ARTIFACTS=/opt/astro-cluster/artifacts
# Asks the workstation to send what is missing, and then the request again. Keep in step with visit.sh.
readonly NEEDS_ANOTHER_RUN=75

# Sets LINES_FOUND to the ids that a manifest names.
artifacts_of() {
  local part ids=()
  parts_of "$1"
  for part in "${LINES_FOUND[@]}"; do
    spec_values "$1" "$part" artifact
    ids+=("${LINES_FOUND[@]#* }")
  done
  LINES_FOUND=("${ids[@]}")
}

# Prints a request for each artifact that this one needs and the host lacks.
ask_for_needs() {
  local id
  [[ -f $ARTIFACTS/$1/needs ]] || return 0
  while read -r id; do
    [[ -d $ARTIFACTS/$id ]] || echo "needs-artifact $id"
  done <"$ARTIFACTS/$1/needs"
}

# An incomplete artifact is sent again, since the same id may have other needs on another workstation.
is_complete() {
  [[ -d $ARTIFACTS/$1 && -z $(ask_for_needs "$1") ]]
}

require_artifacts() {
  local id complete=true
  artifacts_of wanted
  for id in "${LINES_FOUND[@]}"; do
    is_complete "$id" && continue
    echo "needs-artifact $id"
    complete=false
  done
  $complete || exit "$NEEDS_ANOTHER_RUN"
}

# receive_artifact ID, with the .tar.gz on standard input
receive_artifact() {
  local unpacking=$ARTIFACTS/.unpacking
  if is_complete "$1"; then
    cat >/dev/null
    return
  fi
  rm -rf "$unpacking"
  mkdir -p "$unpacking"
  if ! tar -xz --no-same-owner --no-same-permissions --warning=no-timestamp -C "$unpacking"; then
    rm -rf "$unpacking"
    fail "$1 could not be unpacked." "See that $ARTIFACTS has room, and deploy again."
  fi
  chmod -R u+w,a+rX,go-w "$unpacking"
  sync --file-system "$unpacking"
  rm -rf "$ARTIFACTS/.replaced"
  if [[ -d $ARTIFACTS/$1 ]]; then mv -T "$ARTIFACTS/$1" "$ARTIFACTS/.replaced"; fi
  mv -T "$unpacking" "$ARTIFACTS/$1"
  rm -rf "$ARTIFACTS/.replaced"
  ask_for_needs "$1"
}

prune_artifacts() {
  local manifest folder kept
  [[ -d $ARTIFACTS ]] || return 0
  kept=$(find "${ARTIFACTS%/*}" -path "$ARTIFACTS" -prune -o -type l -print0 | xargs -0r realpath -m -- | sed 's|$|/|')
  for manifest in "$GOAL" "${NEIGHBOURS[@]}"; do
    artifacts_of "$manifest"
    kept+=$(printf "$ARTIFACTS/%s/" "${LINES_FOUND[@]}")
  done
  for folder in "$ARTIFACTS"/*/; do
    [[ -d $folder && $kept != *"$folder"* ]] || continue
    # Rename before deleting, so that a half-deleted artifact is never taken for a whole one.
    rm -rf "$ARTIFACTS/.unpacking"
    mv -T "$folder" "$ARTIFACTS/.unpacking"
  done
  rm -rf "$ARTIFACTS/.unpacking"
  rmdir "$ARTIFACTS" "${ARTIFACTS%/*}" 2>/dev/null || true
}
