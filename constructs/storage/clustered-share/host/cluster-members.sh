# The hosts of a clustered share. A deploy visits each once, in this order, so only the last can form the cluster.

mapfile -t MEMBERS < <(setting members)

is_last_member() {
  [[ $CLUSTER_ADDRESS == "${MEMBERS[-1]}" ]]
}

other_members() {
  printf '%s\n' "${MEMBERS[@]}" | grep -vxF -- "$CLUSTER_ADDRESS"
}

# accepts ADDRESS PORT
accepts() {
  # shellcheck disable=SC2016
  timeout 3 bash -c ': <>"/dev/tcp/$1/$2"' - "$1" "$2" 2>/dev/null
}

# another_member_accepts PORT
another_member_accepts() {
  local member
  for member in $(other_members); do
    if accepts "$member" "$1"; then return 0; fi
  done
  return 1
}

# Tells the later parts of this visit that the cluster was running, so they must leave this host healthy.
mark_cluster_as_serving() {
  : >"$SCRATCH/cluster-was-serving"
}

cluster_was_serving() {
  [[ -e $SCRATCH/cluster-was-serving ]]
}

refuse_foreign_cluster_address() {
  [[ $(ip -o address show to "$CLUSTER_ADDRESS" 2>/dev/null) ]] ||
    objection "no interface has the address $CLUSTER_ADDRESS. Nothing was changed." \
      "Set clusterAddress to the host's own address in the storage network."
}

# refuse_filled_directory DIRECTORY
refuse_filled_directory() {
  [[ -e $1 ]] || return 0
  [[ -d $1 && -z $(find "$1/" -mindepth 1 -maxdepth 1 ! -name lost+found -print -quit) ]] ||
    fail "$1 has files in it that are not this share's. Nothing was changed." 'Choose another directory.'
}

# Enables and starts a unit that fails, and tries again, until the other hosts are there.
start_trying() {
  enable_unit "$1"
  systemctl start --no-block "$1"
}
