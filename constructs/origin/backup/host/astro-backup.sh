# An origin's scheduled backups. It is sourced after backup-repository.sh.

NAME=$(setting name)
UNIT=astro-backup-$NAME

# A digest of the backup's settings. It covers secrets, so like their files it is for root alone.
configuration_id() {
  (cd "$(backup_folder)" && find . -type f ! -name '*.sh' -print0 | sort -z | xargs -0 sha256sum) | sha256sum
}

# Not a probe, and not repeated for the same settings: a repository that is down must not hold up other deploys.
check() {
  local opened made=''
  if [[ -e $PART_STATE/proved && $(<"$PART_STATE/proved") == "$(configuration_id)" ]]; then return; fi
  # The time limit is for later versions of restic, which keep retrying on a bucket that does not exist yet.
  if opened=$(become_restic 30 cat config --no-lock 2>&1); then return; fi
  # Trying `init` is safe, since restic refuses to overwrite an existing repository.
  if [[ $opened != *'wrong password'* ]] && made=$(ask_restic init 2>&1); then
    note "Made the backup repository $(setting repository)"
    return
  fi
  fail "the backup repository $(setting repository) can be neither opened nor made." "${made:-$opened}" \
    "Check the origin's backup.repository, its password and its credentials, and that this host can reach it."
}

# shellcheck disable=SC2034
activate() {
  read_status
  # Backups in the previous repository do not count.
  [[ $(previous_setting repository) == "$(setting repository)" ]] || LAST_GOOD=0 OUTCOME=none
  OVERDUE_AT=$(((LAST_GOOD ? LAST_GOOD : EPOCHSECONDS) + 2 * $(setting interval)))
  write_status
  start_unit "$UNIT.timer"
}

commit() {
  configuration_id >"$PART_STATE/proved"
  # The first backup waits for `commit`, when the site and its data are sure to stay.
  systemctl start --no-block "$UNIT.service"
}

inspect() {
  inspect_unit "$UNIT.timer"
}

remove() {
  stop_unit "$UNIT.timer"
  stop_unit "$UNIT.service"
  rm -rf "$(status_file)" "$(status_file).log" "/var/cache/${UNIT:?}"
}
