# The driver of a publishing account, on an origin's host or a web node. gate.ts describes what it is made of.

ACCOUNT=$(setting account)
UNIT=$(setting unit)
GATE=$(setting folder)

# admits OPTION NAME: whether sshd's list for that option lets the name in, from some address.
admits() {
  local patterns pattern
  read -ra patterns < <(sed -n "s/^$1 //p" <<<"$SSHD" | tr '\n' ' ' && echo)
  for pattern in "${patterns[@]}"; do
    # shellcheck disable=SC2053
    if [[ $2 == ${pattern%@*} ]]; then return; fi
  done
  ((${#patterns[@]} == 0))
}

# The host's sshd is the owner's, so we say what it lacks and leave it alone.
preflight() {
  local remedy="in sshd's configuration, reload ssh, and deploy again."
  SSHD=$(sshd -T -C "user=$ACCOUNT,host=publisher.invalid,addr=192.0.2.1" 2>/dev/null) || return 0
  admits allowusers "$ACCOUNT" || objection "sshd would not let the publishers in. Nothing was changed." "Add $ACCOUNT to AllowUsers $remedy"
  admits allowgroups "$ACCOUNT" || objection "sshd would not let the publishers in. Nothing was changed." "Add $ACCOUNT to AllowGroups $remedy"
  grep -qE '^authorizedkeysfile (.* )?(%h/)?\.ssh/authorized_keys( |$)' <<<"$SSHD" ||
    objection "sshd would not find the publishers' keys. Nothing was changed." \
      "Under Match User $ACCOUNT, set AuthorizedKeysFile to .ssh/authorized_keys $remedy"
}

prepare() {
  ensure_account "$ACCOUNT"
  # `*` matches no password, and sshd does not take it for a locked account.
  [[ $(getent passwd "$ACCOUNT") == *":$GATE:$GATE/gate" ]] || usermod --home "$GATE" --shell "$GATE/gate" --password '*' "$ACCOUNT"
  if [[ $(setting preview_unit) && ! -s $GATE/previews/secrets/ASTRO_KEY ]]; then
    make_folder "$GATE/previews/secrets"
    (umask 077 && head -c 32 /dev/urandom | base64 | tr -d '\n' >"$GATE/previews/secrets/ASTRO_KEY")
  fi
}

activate() {
  local unit
  # A key that has been taken away may still be logged in.
  if file_changed "$GATE/keys"; then end_logins; fi
  if [[ $(previous_setting preview_unit) && ! $(setting preview_unit) ]]; then remove_previews "$(previous_setting preview_unit)"; fi
  for unit in $(previous_setting units); do setting units | grep -qxF "$unit" || stop_unit "$unit"; done
  for unit in $(setting units); do
    if [[ $unit == *.service ]]; then enable_unit "$unit"; else start_unit "$unit"; fi
  done
  # Stop the previews if their unit has changed. Each starts again at its next request, with the new limits.
  if [[ $(setting preview_unit) ]] && file_changed "/etc/systemd/system/$(setting preview_unit)@.service"; then
    systemctl stop "$(setting preview_unit)@*.service" 2>/dev/null
  fi
}

end_logins() {
  systemctl stop "$UNIT@*.service"
}

# As sshd would call it, for a key that the app lists.
probe() {
  local answer=$SCRATCH/$UNIT.answer
  : >"$answer"
  # shellcheck disable=SC2094
  { echo 0a && wait_until 60 grep -q . "$answer"; } | setsid --fork --wait setpriv --reuid "$ACCOUNT" --regid "$ACCOUNT" --clear-groups \
    "$GATE/gate" -c "$(cut -d ' ' -f 1 "$GATE/keys" | sed -n 1p)" 2>&1 | cat >>"$answer" || true
  grep -q '^0adone 0' "$answer" || fail "$ACCOUNT does not reach $UNIT.socket." "$(<"$answer")"
}

inspect() {
  local unit
  [[ $(getent passwd "$ACCOUNT") == *":$GATE:$GATE/gate" ]] || differs "the account $ACCOUNT is missing, or has another shell"
  for unit in $(setting units); do [[ $unit == *.service ]] || inspect_unit "$unit"; done
}

remove_previews() {
  systemctl stop "$1@*.socket" "$1@*.service"
  systemctl reset-failed "$1@*" 2>/dev/null || true
  rm -rf -- "$(setting origin_folder)"/{previews,preview-names,preview-uploads} "/run/${1}s" "$GATE/previews/secrets/ASTRO_KEY"
  remove_our_empty_folders "$GATE/previews/secrets"
}

remove() {
  local unit
  for unit in $(setting units); do stop_unit "$unit"; done
  end_logins
  if [[ $(setting preview_unit) ]]; then remove_previews "$(setting preview_unit)"; fi
  if [[ $(setting archives) ]]; then rm -rf -- "$(setting archives)"; fi
  remove_account "$ACCOUNT"
}
