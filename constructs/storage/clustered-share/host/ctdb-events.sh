#!/bin/bash
# Written by cdktf-astro-cluster. CTDB runs Samba through this, and takes the address from a host where it fails.
set -eu
# Sets FILES and JOINED.
# shellcheck source=/dev/null
source "${0%.script}.options"

unhealthy() {
  echo "$1"
  exit 1
}

case $1 in
  startup)
    systemctl reset-failed smbd 2>/dev/null || true
    systemctl restart smbd
    : >"$JOINED"
    ;;
  shutdown)
    systemctl stop smbd
    ;;
  monitor)
    if ! systemctl is-active --quiet smbd; then
      systemctl start --no-block smbd
      unhealthy 'smbd is not running'
    fi
    [[ $(ss -Hlnt 'sport = :445') ]] || unhealthy 'smbd does not listen'
    # Open the folder, because a stat may be answered from a cache while the filesystem hangs.
    # shellcheck disable=SC2016
    timeout 25 bash -c ': <"$0"' "$FILES" || unhealthy "$FILES does not answer"
    ;;
esac
