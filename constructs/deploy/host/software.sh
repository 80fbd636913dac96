# Installs distribution packages, without starting their services on the stock configuration.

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

# prepare_apt PART...: changes only apt's lists.
prepare_apt() {
  find_missing_software "$@"
  ((${#MISSING_SOFTWARE[@]})) || return 0
  # One broken source need not matter: the installation will tell.
  if update_apt_lists && needs_lua "$@"; then refuse_apt_without_lua; fi
}

# install_software PART...: after prepare_apt.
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

  apt_install "${packages[@]}"
  for unit in "${units[@]}"; do
    if [[ -e /lib/systemd/system/$unit ]]; then systemctl disable --quiet --no-reload "$unit" 2>/dev/null || true; fi
  done
}
