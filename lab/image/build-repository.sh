#!/usr/bin/env bash
# Builds the apt repository that hosts install from: a folder for containers (packages/) and a disk for guests.
# Usage: build-repository.sh OUTPUT_DIRECTORY SYSTEM_IMAGE
set -euo pipefail
repository=$1 image=$2
scratch=$repository/scratch
here=$(dirname "$0")
# shellcheck source=lab/image/private-apt.sh
source "$here/private-apt.sh"

download() {
  local wanted
  mapfile -t wanted < <(grep -v -e '^#' -e '^$' "$here/packages.txt")
  apt-get "${apt_options[@]}" install --yes --download-only --no-install-recommends "${wanted[@]}" >/dev/null
}

# An emulated processor spends longer on xz than on the rest of an installation.
repack_uncompressed() {
  local archive
  mkdir "$repository/packages"
  for archive in "$scratch"/archives/*.deb; do
    dpkg-deb --raw-extract "$archive" "$scratch/tree"
    dpkg-deb -Znone --nocheck --build "$scratch/tree" "$repository/packages/$(basename "${archive//%3a/.}")" >/dev/null
    rm -rf "$scratch/tree"
  done
}

write_index() (
  cd "$repository/packages"
  apt-ftparchive --no-md5 --no-sha1 --no-sha512 packages . >Packages
  apt-ftparchive --no-md5 --no-sha1 --no-sha512 release . >"$scratch/Release"
  mv "$scratch/Release" .
)

use_private_apt "$image" "$scratch"
download
repack_uncompressed
write_index
mkfs.ext4 -q -O ^has_journal -d "$repository/packages" "$repository/disk.raw" 4G >/dev/null
rm -rf "$scratch"
