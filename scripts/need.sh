#!/usr/bin/env bash
# Installs what a command needs, if it is missing: this project's npm packages, the named Debian packages, and Terraform.
# Usage: scripts/need.sh [--terraform] [--nginx] [DEBIAN_PACKAGE...]
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
# The calling command owns standard input and output.
exec </dev/null >&2
# shellcheck source=terraform.sh
source scripts/terraform.sh

# Held until this script ends. npm's `prepare` does not come back here while we install: see build.sh.
wait_for_other_installations() {
  command -v flock >/dev/null || return 0
  exec 9<scripts
  flock --wait 5 9 && return
  echo 'Waiting for another command to finish installing'
  flock 9
}

install_npm_packages() {
  local stamp=node_modules/.package-lock.json
  if [[ -f $stamp && ! package-lock.json -nt $stamp ]]; then return; fi
  echo 'Installing the npm packages of package-lock.json'
  # `ci` starts by deleting what is there, under the feet of anything that still runs from it.
  if [[ -d node_modules ]]; then local verb=(install --no-save); else local verb=(ci); fi
  npm "${verb[@]}" --no-audit --no-fund --loglevel=error 9<&-
  touch "$stamp"
}

as_root() {
  if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

enabled_services() {
  find /etc/systemd/system -path '*.wants/*' -type l -printf '%f\n' 2>/dev/null | sort -u
}

# Debian starts and enables a daemon as it installs it. A workstation wants neither.
install_without_services() {
  local policy=/usr/sbin/policy-rc.d before unit
  before=$(enabled_services)
  if [[ ! -e $policy ]]; then
    printf '#!/bin/sh\nexit 101\n' | as_root install -m 0755 /dev/stdin "$policy"
    trap 'as_root rm -f /usr/sbin/policy-rc.d' EXIT
  fi
  as_root apt-get update -qq || echo 'Some package lists could not be updated; trying with the rest'
  as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get install -qq -y --no-install-recommends -o DPkg::Lock::Timeout=600 -o Dpkg::Use-Pty=0 "$@" >/dev/null
  for unit in $(comm -13 <(echo "$before") <(enabled_services)); do
    as_root find /etc/systemd/system -path "*.wants/$unit" -type l -delete
  done
}

install_debian_packages() {
  local package missing=()
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not a Debian system, so nothing is installed. The command needs: $*"
    return
  fi
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
  done
  if ((${#missing[@]})); then
    echo "Installing Debian packages: ${missing[*]}"
    install_without_services "${missing[@]}"
  fi
}

needs_terraform=false
if [[ ${1-} == --terraform ]]; then needs_terraform=true && shift; fi
if [[ ${1-} == --nginx ]]; then set -- nginx libnginx-mod-http-lua lua-cjson lua-filesystem lua-zlib brotli "${@:2}"; fi

wait_for_other_installations
install_npm_packages
if (($#)); then install_debian_packages "$@"; fi
if $needs_terraform && lacks_terraform; then
  install_debian_packages ca-certificates curl unzip
  fetch_terraform
fi
link_cached_terraform
