# System accounts, for drivers.

ensure_account() {
  if getent passwd "$1" >/dev/null; then return; fi
  local group=(--user-group)
  if getent group "$1" >/dev/null; then group=(--gid "$1"); fi
  : >"$STATE_ROOT/accounts/$1"
  useradd --system "${group[@]}" --no-create-home --home-dir /nonexistent --shell /usr/sbin/nologin -- "$1"
}

remove_account() {
  [[ -e $STATE_ROOT/accounts/$1 ]] || return 0
  if getent passwd "$1" >/dev/null; then userdel --force -- "$1" 2>/dev/null; fi
  if getent group "$1" >/dev/null; then groupdel -- "$1"; fi
  rm -- "$STATE_ROOT/accounts/$1"
}
