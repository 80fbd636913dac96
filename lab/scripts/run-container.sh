#!/usr/bin/env bash
# Runs a systemd-nspawn container until it powers off. To be started by detach.sh, in the lab's network namespace.
# Usage: run-container.sh NAME CGROUP DISK_DIRECTORY SYSTEM_IMAGE REPOSITORY
set -euo pipefail
name=$1 cgroup=/sys/fs/cgroup/$2 disk=$3 image=$4 repository=$5
readonly REBOOT_STATUS=133

# Debian 13's systemd needs cgroup v2, and nspawn hands on whichever version it sees.
show_only_cgroup_v2() {
  local mounted
  mounted=$(findmnt --types cgroup2 --noheadings --first-only --output TARGET || true)
  case $mounted in
    /sys/fs/cgroup) ;;
    '') mount -t cgroup2 cgroup2 /sys/fs/cgroup ;;
    *) mount --bind "$mounted" /sys/fs/cgroup ;;
  esac
}

# With --keep-unit nspawn takes over its caller's cgroup, so each container needs its own, free of the last boot's.
# FUSE is for GlusterFS, and bpf() for the IPAddressDeny of units.
boot() (
  if [[ -d $cgroup ]]; then find "$cgroup" -depth -type d -delete; fi
  mkdir -p "$cgroup"
  echo "$BASHPID" >"$cgroup/cgroup.procs"
  SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1 exec systemd-nspawn --boot --quiet --register=no --keep-unit --settings=no \
    --machine="$name" --directory="$disk/root" --bind-ro="$repository/packages:/srv/packages" \
    --bind=/dev/fuse --system-call-filter=bpf \
    --network-bridge=lab0 --resolv-conf=off --timezone=off --link-journal=no --console=read-only
)

show_only_cgroup_v2
# Keeps nspawn's locks and leftovers off the workstation.
mount -t tmpfs tmpfs /run
mount -t overlay overlay -o "lowerdir=$image/root,upperdir=$disk/upper,workdir=$disk/work" "$disk/root"
status=$REBOOT_STATUS
while ((status == REBOOT_STATUS)); do
  boot && status=0 || status=$?
done
exit "$status"
