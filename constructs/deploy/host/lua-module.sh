# Refuses a web node that cannot get nginx's Lua module, in which the cache runs.

readonly LUA_SOFTWARE=nginx-lua

# needs_lua PART...
needs_lua() {
  local part
  for part in "$@"; do
    spec_values wanted "$part" software
    [[ " ${LINES_FOUND[*]} " != *" $LUA_SOFTWARE "* ]] || return 0
  done
  return 1
}

refuse_system_without_lua() {
  [[ " $SYSTEMS_WITHOUT_LUA " == *" $SYSTEM "* ]] || return 0
  fail "it runs $SYSTEM, whose nginx has no Lua module, and a web node needs that. Nothing was changed." \
    'Upgrade it to Ubuntu 24.04, or put a host with that or with Debian 12 or 13 in its place.' \
    'It can still be an origin or a storage host.'
}

# unknown_lua_packages [APT_OPTION...]: prints those that are neither installed nor in apt's lists.
unknown_lua_packages() {
  packages_of "$LUA_SOFTWARE"
  # shellcheck disable=SC2086 # Each word is a package.
  apt-cache "${APT_WITHOUT_CACHE[@]}" "$@" policy $PACKAGES 2>/dev/null | awk -v wanted="$PACKAGES" '
    /^[^ ]+:$/ { name = substr($1, 1, length($1) - 1) }
    $1 == "Candidate:" && $2 != "(none)" { known[name] }
    END {
      count = split(wanted, names)
      for (at = 1; at <= count; at++) if (!(names[at] in known)) printf "%s%s", found++ ? " " : "", names[at]
    }'
}

# refuse_apt_without_lua [APT_OPTION...]: the lists must be complete and new.
refuse_apt_without_lua() {
  local unknown
  unknown=$(unknown_lua_packages "$@") || return 0
  [[ $unknown ]] || return 0
  fail "its apt has no $unknown, and a web node needs nginx's Lua module. Nothing was changed." \
    "Add the distribution's own archive to apt's sources: main on Debian, or main and universe on Ubuntu."
}

# The same check with a private copy of apt's lists, which are empty on a stock host. Passes if it cannot fetch them.
foresee_lua() (
  refuse_system_without_lua
  [[ $(unknown_lua_packages) && ! $(package_manager_at_work) ]] || return 0
  set_apt_options
  # /run may be too small for the lists.
  lists=$(mktemp -d /var/tmp/astro-cluster-lists.XXXXXX 2>/dev/null) || return 0
  trap 'rm -rf --one-file-system "$lists"' EXIT
  mkdir "$lists/partial"
  # The hooks of an update would write to the host.
  echo '#clear APT::Update;' >"$SCRATCH/apt.conf"
  timeout 120 apt-get "${APT_OPTIONS[@]}" "${APT_WITHOUT_CACHE[@]}" -c "$SCRATCH/apt.conf" -o "Dir::State::Lists=$lists" \
    -o Acquire::Languages=none -o Acquire::Retries=0 -o APT::Sandbox::User=root --error-on=any update \
    >/dev/null 2>&1 </dev/null 9>&- || return 0
  refuse_apt_without_lua -o "Dir::State::Lists=$lists"
)
