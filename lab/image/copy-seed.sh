#!/bin/sh
# The one addition to Debian's initramfs: on the first boot, copies the files that set this host apart to its disk.
# shellcheck disable=SC2154 # The initramfs sets rootmnt.
set -eu
if [ "${1-}" = prereqs ] || [ -e "$rootmnt/var/lib/lab-seeded" ]; then exit; fi
mount -o remount,rw "$rootmnt"
cp -a /seed/. "$rootmnt/"
sync
touch "$rootmnt/var/lib/lab-seeded"
sync
