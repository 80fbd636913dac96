# What the host's system has, or will have once software is installed.

# version_of PACKAGE: the one that is installed, or that apt would install, or else that came with the system.
version_of() {
  local version
  # Without the cache files, which apt would write.
  version=$(apt-cache -o Dir::Cache::pkgcache= -o Dir::Cache::srcpkgcache= policy "$1" | awk '
    $1 ~ /^(Installed|Candidate):$/ && $2 != "(none)" && !found++ { sub(/^[0-9]+:/, "", $2); print $2 }')
  printf '%s' "${version:-${STOCK_VERSIONS[$SYSTEM:$1]}}"
}

# is_older_than PACKAGE VERSION
is_older_than() {
  dpkg --compare-versions "$(version_of "$1")" lt "$2"
}

# Checks without loading the module. A container cannot see the kernel's modules, so there it is assumed to exist.
lacks_module() {
  local how file
  if [[ -d /sys/module/${1//-/_} ]] || systemd-detect-virt --quiet --container; then return 1; fi
  # If modprobe is not installed, the kernel cannot load the module either.
  read -r how file _ < <(modprobe --show-depends -- "$1" 2>/dev/null | tail -n 1) || return 0
  case $how in
    insmod) [[ ! -e $file ]] ;;
    # How hardening guides disable a module.
    install) [[ $file =~ (^|/)(true|false)$ ]] ;;
    *) return 1 ;;
  esac
}

# refuse_masked_unit SERVICE
refuse_masked_unit() {
  [[ $(systemctl show --property LoadState --value "$1") != masked ]] ||
    objection "$1 is masked. Nothing was changed." "If it may run here: systemctl unmask $1"
}
