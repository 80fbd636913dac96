#!/usr/bin/env bash
# Makes a blank copy-on-write disk over a system image. The seed holds the files that set this host apart.
# Usage: create-disk.sh guest|container DISK_DIRECTORY SYSTEM_IMAGE SEED_DIRECTORY
set -euo pipefail
kind=$1 disk=$2 image=$3 seed=$4
umask 022

copy_seed_to() {
  cp -RP "$seed" "$1"
  chmod -R u=rwX,go=rX "$1"
  chmod 0400 "$1/etc/ssh/ssh_host_ed25519_key"
  chmod 0440 "$1"/etc/sudoers.d/*
}

rm -rf "$disk"
mkdir -m 0700 "$disk"
if [[ $kind == container ]]; then
  copy_seed_to "$disk/upper"
  mkdir "$disk/work" "$disk/root"
else
  qemu-img create -q -f qcow2 -F raw -b "$image/disk.raw" "$disk/disk.qcow2"
  copy_seed_to "$disk/seed"
  # The kernel unpacks one archive after the other.
  (cd "$disk" && find seed | cpio --quiet -o -H newc) | cat - "$image/initramfs" >"$disk/initramfs"
  rm -rf "$disk/seed"
fi
