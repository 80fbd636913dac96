#!/usr/bin/env bash
# Builds Debian as its installer does with "SSH server" and "standard system utilities" chosen: a tree for containers
# (root/), and a disk, kernel and initramfs for guests.
# Usage: build-system.sh OUTPUT_DIRECTORY CODENAME
set -euo pipefail
image=$1 codename=$2
root=$image/root

# Prints nothing on a workstation that is not Debian, which leaves the choice to mmdebstrap.
workstation_mirror() {
  # shellcheck disable=SC2016 # apt expands it.
  apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Identifier: Packages' | sed -n 1p
}

# The installer brings AppArmor, BusyBox and zstd as the recommendations of the kernel and its initramfs.
# shellcheck disable=SC2016 # mmdebstrap gives its hooks the root.
bootstrap() {
  local mirror
  mirror=$(workstation_mirror)
  SEED_SCRIPT=$(dirname "$0")/copy-seed.sh mmdebstrap --quiet --mode=root --variant=standard \
    --include=openssh-server,sudo,linux-image-cloud-amd64,initramfs-tools,apparmor,busybox,zstd \
    --dpkgopt=force-unsafe-io \
    --dpkgopt='path-exclude=/usr/share/doc/*' \
    --dpkgopt='path-exclude=/usr/share/locale/*' \
    --dpkgopt='path-exclude=/usr/share/man/*.gz' \
    --setup-hook='install -D "$SEED_SCRIPT" "$1/etc/initramfs-tools/scripts/init-bottom/copy-seed"' \
    --setup-hook='echo RESUME=none | install -D -m 0644 /dev/stdin "$1/etc/initramfs-tools/conf.d/resume"' \
    "$codename" "$root" ${mirror:+"$mirror"} </dev/null
  mv "$root/etc/apt/sources.list" "$image/upstream.list"
  rm -f "$root"/etc/ssh/ssh_host_* "$root"/etc/{resolv.conf,hostname,machine-id} "$root/var/lib/dbus/machine-id"
}

add_users() {
  local user
  for user in admin guest; do
    # "*" matches no password, yet sshd does not take the account for locked.
    chroot "$root" useradd --create-home --shell /bin/bash --password '*' "$user"
  done
}

bootstrap
add_users
mkdir "$root/srv/packages"
# As on a host that has booted before, so that no boot rebuilds caches.
touch "$root"/{etc,var}/.updated
install -m 0644 "$root"/boot/vmlinuz-* "$image/kernel"
install -m 0644 "$root"/boot/initrd.img-* "$image/initramfs"
mkfs.ext4 -q -E lazy_itable_init=0 -d "$root" "$image/disk.raw" 8G >/dev/null
