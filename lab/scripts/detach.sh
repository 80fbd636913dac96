#!/usr/bin/env bash
# Starts a command in the background as the first process of its own PID and mount namespaces, so that killing that one
# process ends all that it started and undoes its mounts.
# Usage: detach.sh PID_FILE LOG_FILE COMMAND...
set -euo pipefail
umask 022

if (($$ != 1)); then
  exec setsid --fork unshare --pid --mount --fork "$0" "$@" </dev/null >"$2" 2>&1
fi

pid_file=$1
shift 2
# /proc is still the workstation's, so this is the pid by which the workstation knows us.
read -ra stat </proc/self/stat
echo "${stat[0]} ${stat[21]} $(</proc/sys/kernel/random/boot_id)" >"$pid_file"
mount -t proc proc /proc
cd /
exec "$@"
