#!/usr/bin/env bash
# The lab's network namespace: one bridge, no route out, and a filter that drops the packets of cut hosts.
# Usage: network.sh NAMESPACE create IPV4_CIDR IPV6_CIDR HOST_ADDRESSES | cut LINK | heal LINK | unplug LINK | delete
set -euo pipefail
namespace=$1 action=$2
shift 2

inside() { nsenter --net="/run/netns/$namespace" "$@"; }

create() {
  local bridge_cidr=$1 bridge_ipv6_cidr=$2 host_addresses=$3
  if inside nft list table bridge lab &>/dev/null; then return; fi
  delete
  ip netns add "$namespace"
  inside ip link set lo up
  # A bridge otherwise borrows the address of a port, and changes it as hosts come and go.
  inside ip link add lab0 address 52:54:00:00:00:01 type bridge
  inside ip address add "$bridge_cidr" dev lab0
  inside ip address add "$bridge_ipv6_cidr" dev lab0 nodad
  inside ip link set lab0 up
  inside nft --define "host_addresses={ $host_addresses, ${bridge_cidr%/*} }" --file "$(dirname "$0")/cut.nft"
}

delete() {
  if [[ -e /run/netns/$namespace ]]; then ip netns delete "$namespace"; fi
}

case $action in
  create) create "$@" ;;
  cut) inside nft add element bridge lab cut "{ \"$1\" }" ;;
  # Deleting an element that is absent would be an error.
  heal) inside nft "add element bridge lab cut { \"$1\" }; delete element bridge lab cut { \"$1\" }" ;;
  unplug) if inside ip link show "$1" &>/dev/null; then inside ip link delete "$1"; fi ;;
  delete) delete ;;
  *) echo "Unknown action: $action" >&2 && exit 2 ;;
esac
