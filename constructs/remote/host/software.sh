# Installs distribution packages, without starting their services on the stock configuration.

readonly START_POLICY=/usr/sbin/policy-rc.d
# It holds back our own apt-get alone, so one that a crash leaves behind does no harm.
# shellcheck disable=SC2016
readonly START_POLICY_TEXT='#!/bin/sh
[ -z "$ASTRO_CLUSTER_INSTALLING" ] || exit 101'

packages_of() {
  PACKAGES=${SOFTWARE_PACKAGES[$SYSTEM:$1]-${SOFTWARE_PACKAGES[$1]-$1}}
}

# Sets MISSING_SOFTWARE to what the named parts lack.
find_missing_software() {
  local part name package
  local -A missing=()
  : "${INSTALLED_PACKAGES:=$(dpkg-query -W -f ' ${Package}=${db:Status-Status} ')}"
  for part in "$@"; do
    spec_values wanted "$part" software
    for name in "${LINES_FOUND[@]}"; do
      packages_of "$name"
      for package in $PACKAGES; do
        [[ $INSTALLED_PACKAGES == *" $package=installed "* ]] || missing[$name]=yes
      done
    done
  done
  MISSING_SOFTWARE=("${!missing[@]}")
}

# install_software PART...
install_software() {
  local name unit packages=() units=()
  find_missing_software "$@"
  ((${#MISSING_SOFTWARE[@]})) || return 0
  for name in "${MISSING_SOFTWARE[@]}"; do
    packages_of "$name"
    read -ra packages <<<"${packages[*]} $PACKAGES"
    for unit in ${SOFTWARE_UNITS[$name]-}; do
      [[ -e /lib/systemd/system/$unit ]] || units+=("$unit")
    done
    : >"$STATE_ROOT/software/$name"
  done

  note "installing ${packages[*]}"
  if [[ ! -e $START_POLICY ]]; then install -m 0755 /dev/stdin "$START_POLICY" <<<"$START_POLICY_TEXT"; fi
  apt_install "${packages[@]}" >"$SCRATCH/apt.log" 2>&1 9>&- && STATUS=0 || STATUS=$?
  if [[ $(<"$START_POLICY") == "$START_POLICY_TEXT" ]]; then rm "$START_POLICY"; fi
  if ((STATUS)); then
    fail "apt could not install ${packages[*]}." "$(tail -n 12 "$SCRATCH/apt.log")" "Mend the host's apt, and deploy again."
  fi
  for unit in "${units[@]}"; do
    if [[ -e /lib/systemd/system/$unit ]]; then systemctl disable --quiet --no-reload "$unit" 2>/dev/null || true; fi
  done
}

apt_install() {
  local -x DEBIAN_FRONTEND=noninteractive ASTRO_CLUSTER_INSTALLING=1 NEEDRESTART_SUSPEND=1
  # Finishes an installation that a power cut interrupted.
  if compgen -G '/var/lib/dpkg/updates/*' >/dev/null; then dpkg --force-confold --configure -a; fi
  # One broken source need not matter: the installation will tell.
  timeout 300 apt-get -q update || true
  apt-get -q -y install --no-install-recommends --no-remove \
    -o DPkg::Lock::Timeout=300 -o Dpkg::Options::=--force-confold -o Dpkg::Use-Pty=0 "$@"
}
