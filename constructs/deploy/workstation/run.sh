#!/usr/bin/env bash
# For the astro-cluster command: runs the script in ASTRO_CLUSTER_SCRIPT as root on one host, with this standard input.
set -euo pipefail

source "$(dirname "${BASH_SOURCE[0]}")/ssh.sh"
connect 0
run_as_root "$ASTRO_CLUSTER_SCRIPT"
