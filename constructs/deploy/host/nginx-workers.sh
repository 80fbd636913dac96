# For a moment after a reload, nginx's old workers take connections beside the new ones. A probe must not meet them.

# remember_workers UNIT: comes before the reload.
remember_workers() {
  local master
  master=$(systemctl show --property MainPID --value "$1")
  mapfile -t OLD_WORKERS < <(grep -slx "PPid:.$master" /proc/[0-9]*/status || true)
}

# Only a note on timeout: a worker that hangs on a share must not block the change that would free it.
await_old_workers() {
  wait_until 10 old_workers_shut_down || note 'an old worker of nginx has not begun to shut down'
}

old_workers_shut_down() {
  local status title
  for status in "${OLD_WORKERS[@]}"; do
    title=''
    { IFS= read -r -d '' title <"${status%/*}/cmdline"; } 2>/dev/null || true
    if [[ $title == 'nginx: worker process' ]]; then return 1; fi
  done
}
