# Runs apt on a host whose own package jobs may be running too.

readonly START_POLICY=/usr/sbin/policy-rc.d
# Keeps packages from starting services, but only under our apt-get. So it is harmless if a crash leaves it behind.
# shellcheck disable=SC2016
readonly START_POLICY_TEXT='#!/bin/sh
[ -z "$ASTRO_CLUSTER_INSTALLING" ] || exit 101'

readonly APT_LOCKS='/var/lib/dpkg/lock-frontend /var/lib/dpkg/lock /var/lib/apt/lists/lock /var/cache/apt/archives/lock'
# Turns off apt's cache files, which even a read-only query would write.
readonly APT_WITHOUT_CACHE=(-o Dir::Cache::pkgcache= -o Dir::Cache::srcpkgcache=)

# Prints what an installation must wait for, if anything. cloud-init may yet rewrite apt's sources, or run it.
package_manager_at_work() {
  local job path pid
  while read -r _ job _; do
    echo "cloud-init to finish ($job)"
    return
  done < <(systemctl list-jobs --no-legend --plain 'cloud-config.service' 'cloud-final.service' 'cloud-init*.service')
  while read -r pid path; do
    [[ " $APT_LOCKS " == *" $path "* ]] || continue
    echo "$(cat "/proc/$pid/comm" 2>/dev/null || echo a program) (process $pid) to release $path"
    return
  done < <(lslocks --noheadings --raw --output PID,PATH 2>/dev/null)
}

# All the waits of a run share one limit.
wait_for_package_managers() {
  local awaited told='' patience=${RUN_FACTS[patience]}
  : "${APT_DEADLINE:=$((SECONDS + patience))}"
  while awaited=$(package_manager_at_work) && [[ $awaited ]]; do
    ((SECONDS < APT_DEADLINE)) || fail "it waited $patience s for $awaited. Nothing was changed." \
      "Deploy again when that has ended, or raise the host's readyTimeout."
    if [[ $awaited != "$told" ]]; then note "waiting up to $((APT_DEADLINE - SECONDS)) s for $awaited"; fi
    told=$awaited
    sleep 1
  done
}

# Sets APT_OPTIONS. An installation from DVD leaves its disc in sources.list, and apt would ask for it.
set_apt_options() {
  APT_OPTIONS=(-q -o Acquire::Retries=3)
  grep -qsE '^\s*deb\s.*\bcdrom:' /etc/apt/sources.list || return 0
  sed -E '/^\s*deb(-src)?\s.*\bcdrom:/d' /etc/apt/sources.list >"$SCRATCH/sources.list"
  APT_OPTIONS+=(-o "Dir::Etc::SourceList=$SCRATCH/sources.list" -o APT::Get::List-Cleanup=false)
}

# when_unlocked LOG COMMAND...: retries, since another job may take apt's lock just after our wait has ended.
when_unlocked() {
  local log=$1
  shift
  until wait_for_package_managers && "$@" >"$log" 2>&1 9>&-; do
    grep -qE 'Could not get lock|locked by another process' "$log" && ((SECONDS < APT_DEADLINE)) || return 1
    sleep 1
  done
}

# Succeeds only if every source has answered.
update_apt_lists() {
  set_apt_options
  when_unlocked "$SCRATCH/update.log" timeout 300 apt-get "${APT_OPTIONS[@]}" --error-on=any update
}

# apt_install PACKAGE...: after update_apt_lists.
apt_install() {
  local -x DEBIAN_FRONTEND=noninteractive ASTRO_CLUSTER_INSTALLING=1 NEEDRESTART_SUSPEND=1 APT_LISTCHANGES_FRONTEND=none
  local complaints
  note "installing $*"
  when_unlocked "$SCRATCH/apt.log" install_without_starting "$@" && return
  complaints=$(grep -E '^[EW]: ' "$SCRATCH/update.log" | tail -n 6) || true
  fail "apt could not install $*." ${complaints:+"$complaints"} "$(tail -n 12 "$SCRATCH/apt.log")" \
    "Mend the host's apt, and deploy again."
}

install_without_starting() {
  local status=0
  if [[ ! -e $START_POLICY ]]; then install -m 0755 /dev/stdin "$START_POLICY" <<<"$START_POLICY_TEXT"; fi
  # Finishes an installation that a power cut interrupted.
  if compgen -G '/var/lib/dpkg/updates/*' >/dev/null; then dpkg --force-confold --configure -a || status=$?; fi
  ((status)) || apt-get "${APT_OPTIONS[@]}" -y install --no-install-recommends --no-remove \
    -o Dpkg::Options::=--force-confold -o Dpkg::Use-Pty=0 "$@" || status=$?
  if [[ $(<"$START_POLICY") == "$START_POLICY_TEXT" ]]; then rm "$START_POLICY"; fi
  return "$status"
}

# For `astro-cluster check`: tests that apt works and can reach a source, without writing its lists or caches.
foresee_apt() {
  local awaited uri read_only=(-o Debug::NoLocking=true "${APT_WITHOUT_CACHE[@]}")
  awaited=$(package_manager_at_work)
  if [[ $awaited ]]; then
    note "a deploy would wait for $awaited, so apt was not checked"
    return
  fi
  set_apt_options
  if ! apt-get "${APT_OPTIONS[@]}" "${read_only[@]}" -qq check >"$SCRATCH/apt.log" 2>&1; then
    objection 'apt cannot install packages.' "$(tail -n 6 "$SCRATCH/apt.log")" "Mend the host's apt."
    return
  fi
  echo 'It has no source on the network.' >"$SCRATCH/apt.log"
  while read -r uri; do
    timeout 30 /usr/lib/apt/apt-helper -qq -o APT::Sandbox::User=root download-file "$uri" "$SCRATCH/Release" \
      >"$SCRATCH/apt.log" 2>&1 && return
    echo "$uri was not fetched." | sed -E 's|//[^/]*@|//|' >>"$SCRATCH/apt.log"
  done < <(apt-get "${APT_OPTIONS[@]}" "${read_only[@]}" --print-uris update | sed -nE "s|^'(.*/)InRelease'.*|\1Release|p")
  objection "no source of apt answers, and it must install ${MISSING_SOFTWARE[*]}." "$(tail -n 3 "$SCRATCH/apt.log")" \
    "Correct /etc/apt/sources.list, or the host's route, DNS or proxy, so that apt-get update works."
}
