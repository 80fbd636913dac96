# Where the applier keeps its records, and the folder that is the host's lock.
# shellcheck disable=SC2034

readonly STATE_ROOT=/var/lib/astro-cluster
readonly RUNS=/run/astro-cluster-runs
