#!/usr/bin/env bash
# Builds a minimal Debian: a tree for containers (root/), and a disk, kernel and initramfs tree for guests.
# Usage: build-system.sh OUTPUT_DIRECTORY CODENAME
set -euo pipefail
image=$1 codename=$2
root=$image/root scratch=$image/scratch
# shellcheck source=lab/image/private-apt.sh
source "$(dirname "$0")/private-apt.sh"

# Prints nothing on a workstation that is not Debian, which leaves the choice to mmdebstrap.
workstation_mirror() {
  # shellcheck disable=SC2016 # apt expands it.
  apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Identifier: Packages' | sed -n 1p
}

# Python is here, as in Debian's cloud images, because cifs-utils needs it and an emulated guest takes 30 s to set it up.
bootstrap() {
  local mirror
  mirror=$(workstation_mirror)
  mmdebstrap --quiet --mode=root --variant=apt \
    --include=systemd,systemd-sysv,dbus,openssh-server,sudo,iproute2,iputils-ping,procps,kmod,curl,netbase,tzdata \
    --include=python3 \
    --dpkgopt=force-unsafe-io \
    --dpkgopt='path-exclude=/usr/share/doc/*' \
    --dpkgopt='path-exclude=/usr/share/locale/*' \
    --dpkgopt='path-exclude=/usr/share/man/*.gz' \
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

# The kernel is unpacked, not installed: its package would bring udev and a general initramfs, which boot slowly.
add_kernel() {
  local package
  package=$(apt-cache "${apt_options[@]}" depends linux-image-cloud-amd64 | awk '/Depends: linux-image/ { print $2 }')
  (cd "$scratch" && apt-get "${apt_options[@]}" download "$package" busybox-static)
  dpkg-deb --extract "$scratch"/linux-image-*.deb "$scratch/kernel"
  kernel_version=${package#linux-image-}
  cp "$scratch/kernel/boot/vmlinuz-$kernel_version" "$image/kernel"
  mkdir -p "$root/usr/lib/modules"
  mv "$(find "$scratch/kernel" -type d -path "*/lib/modules/$kernel_version")" "$root/usr/lib/modules/"
  chroot "$root" depmod "$kernel_version"
}

collect_initramfs_tree() {
  local module index=10
  mkdir -p "$image"/initramfs/{bin,dev,modules,root}
  dpkg-deb --extract "$scratch"/busybox-static_*.deb "$scratch/busybox"
  cp "$(find "$scratch/busybox" -type f -path '*/bin/busybox')" "$image/initramfs/bin/"
  chroot "$root" modprobe --set-version "$kernel_version" --show-depends --all virtio_pci virtio_blk virtio_net ext4 |
    awk '$1 == "insmod" && !seen[$2]++ { print $2 }' |
    while read -r module; do
      # Numbered in the order of their dependencies.
      xz --decompress --force --stdout "$root$module" >"$image/initramfs/modules/$index.ko"
      index=$((index + 1))
    done
}

bootstrap
add_users
use_private_apt "$image" "$scratch"
add_kernel
collect_initramfs_tree
mkdir "$root/srv/packages"
mkfs.ext4 -q -E lazy_itable_init=0 -d "$root" "$image/disk.raw" 8G >/dev/null
rm -rf "$scratch"
