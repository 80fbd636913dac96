#!/bin/busybox sh
# shellcheck shell=dash
# A guest's whole initramfs: mounts the disks, copies the seed on the first boot, and hands over to systemd.
set -eu
busybox mount -t devtmpfs dev /dev
for module in /modules/*.ko; do
  # One that is made for a feature that this processor lacks refuses to load.
  busybox insmod "$module" || true
done
busybox mount -t ext4 /dev/vda /root
busybox mount -t ext4 -o ro /dev/vdb /root/srv/packages
if [ ! -e /root/var/lib/lab-seeded ]; then
  busybox cp -a /seed/. /root/
  busybox sync
  busybox touch /root/var/lib/lab-seeded
  busybox sync
fi
exec busybox switch_root /root /sbin/init
