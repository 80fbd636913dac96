# Puts an archive in the place of an origin's data. It is sourced after data-archive.sh.

# restore COMMAND...: the command prints a tar stream. Prints where the former data is, and whether the site runs.
restore() {
  local kept was_running=false
  refuse_what_cannot_be_renamed
  # Take the applier's lock, to keep deploys out.
  install -d -m 0700 /run/astro-cluster-runs
  exec 9</run/astro-cluster-runs
  flock --nonblock 9 || fail 'A deploy is changing this host. Try again when it has ended.'

  "$@" | as_site unpack || fail 'The backup could not be unpacked whole. Nothing was changed.'
  as_site write_series "$WORK" "$CHOSEN"
  sync --file-system "$WORK"

  # A lost connection must not end the swap half-way. So nothing is printed until it is over.
  trap '' HUP PIPE
  kept=$DATA.before-$(date --utc +%Y%m%dT%H%M%SZ)
  [[ ! -e $kept ]] || fail "$kept exists already. Try again."
  if systemctl is-active --quiet "$ORIGIN.service"; then was_running=true; fi
  local started=$EPOCHSECONDS
  stop_site
  if swap_in "$kept" 2>"$SCRATCH/swap.log" && comes_up; then
    resume_site
    # Scheduled backups may have been waiting for a restore.
    systemctl start --no-block "astro-backup-$NAME.service" 2>/dev/null || true
    echo "$kept $was_running"
  else
    stop_site
    swap_back "$kept"
    resume_site
    journalctl --sync
    fail "$ORIGIN is not healthy with that data, so its former data is back: ${ANSWER:-$(<"$SCRATCH/swap.log")}." \
      "$(journalctl --unit "$(slot_unit "$(live_slot)")" --since "@$started" --lines 40 --quiet --output cat --no-pager)"
  fi
}

refuse_what_cannot_be_renamed() {
  if [[ -L $DATA ]] || grep -qE " ${DATA}[/ ]" /proc/self/mounts; then
    fail "$DATA is a link, or has a mount in it, so it cannot be swapped. Nothing was changed." \
      'Stop the site, and unpack the archive there with tar.'
  fi
}

stop_site() {
  systemctl stop "$ORIGIN.service" "$(slot_unit a)" "$(slot_unit b)" 2>/dev/null
}

resume_site() {
  if $was_running; then systemctl start "$ORIGIN.service" 2>/dev/null || true; else stop_site; fi
}

# The proxy stays down meanwhile, so no visitor writes to data that may yet be dropped.
comes_up() {
  local slot
  slot=$(live_slot)
  ANSWER='it did not start'
  systemctl start "$(slot_unit "$slot")" 2>/dev/null &&
    await_health "$(live_release)" http://localhost --unix-socket "$(slot_socket "$slot")"
}

swap_in() {
  # Delete the old invalidation log. Nodes reject its stamps for good, so if it came back no page would be a HIT.
  mv -T "$DATA" "$1" && mv -T "$WORK" "$DATA" && chown root:root "$1" && chmod 0700 "$1" && rm -rf "$1/invalidations"
}

swap_back() {
  [[ -d $1 ]] || return 0
  [[ ! -e $DATA ]] || mv -T "$DATA" "$WORK"
  chown "$ACCOUNT:$ACCOUNT" "$1"
  mv -T "$1" "$DATA"
}
