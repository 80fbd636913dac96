#!/bin/bash
# Runs a web node's probes, all at once and for a bounded time, and writes the results for the node exporter.
# shellcheck disable=SC2154
set -u
export LC_ALL=C

# shellcheck source=/dev/null
source "${0%/*}/probes.env"
for library in "${0%/*}"/lib-*.sh; do
  # shellcheck source=/dev/null
  source "$library"
done
readonly PATIENCE_SECONDS=10
readonly SCRATCH=$RESULTS/scratch

# flag METRIC COMMAND...: 1 if the command succeeds, or else 0.
flag() {
  if "${@:2}"; then echo "$1 1"; else echo "$1 0" && return 1; fi
}

front_metrics() {
  local state
  read -r state _ < <(probe_front "$HTTP_PORT" "$HEALTH_HOST" "$HEALTH_PATH")
  flag astro_front_up test "$state" != down
  flag astro_front_draining test "$state" = draining
  flag astro_cache_held test -e "$HOLD_FLAG"
  if [[ $STORE_PORT ]]; then flag astro_store_active is_listening "$STORE_PORT"; fi
}

is_listening() {
  { : <>"/dev/tcp/127.0.0.1/$1"; } 2>/dev/null
}

origin_metrics() {
  local site endpoint way domain scheme path state seconds labels
  read -r site endpoint way domain scheme path <<<"$1"
  read -r state _ _ seconds < <(probe_origin "$endpoint" "$way" "$domain" "$scheme" "$path")
  labels="{site=\"$site\",endpoint=\"$endpoint\"}"
  flag "astro_origin_up$labels" test "$state" = up && echo "astro_origin_probe_seconds$labels $seconds"
}

backup_metrics() {
  local origin endpoint way path record labels
  read -r origin endpoint way path <<<"$1"
  record=$(origin_fact "$endpoint" "$way" "$path")
  [[ $record =~ ^([0-9]+)\ ([0-9]+)\ ([a-z]+)$ ]] || return
  labels="{origin=\"$origin\"}"
  [[ ${BASH_REMATCH[1]} == 0 ]] || echo "astro_backup_success_timestamp_seconds$labels ${BASH_REMATCH[1]}"
  echo "astro_backup_overdue_timestamp_seconds$labels ${BASH_REMATCH[2]}"
  flag "astro_backup_failing$labels" test "${BASH_REMATCH[3]}" != good -a "${BASH_REMATCH[3]}" != none
}

# The session store's members, as one replica of a pool sees them. A project with its own session driver has no store.
session_metrics() {
  local origin endpoint way path members member state
  read -r origin endpoint way path <<<"$1"
  members=$(origin_fact "$endpoint" "$way" "$path") || return
  while read -r member state; do
    [[ $member =~ ^[a-z0-9-]+$ ]] || return
    flag "astro_session_member_up{origin=\"$origin\",endpoint=\"$endpoint\",member=\"$member\"}" test "$state" = writable
  done <<<"$members"
  flag "astro_session_quorum{origin=\"$origin\",endpoint=\"$endpoint\"}" grep -q ' writable$' <<<"$members"
}

replica_metrics() {
  local origin replica condition
  while read -r origin replica condition; do
    echo "astro_replica{origin=\"$origin\",replica=\"$replica\",condition=\"$condition\"} 1"
  done < <(probe_curl --fail --unix-socket "$STATUS_SOCKET" http://localhost/replicas)
}

certificate_metrics() {
  local start end
  read -r start end < <(served_certificate "127.0.0.1:$HTTPS_PORT" "$1" | certificate_life) || return
  echo "astro_certificate_start_timestamp_seconds{domain=\"$1\"} $start"
  echo "astro_certificate_expiry_timestamp_seconds{domain=\"$1\"} $end"
}

share_is_mounted() {
  MOUNT_POINT=$SHARE read_mount_table
  [[ $TOP_MOUNT =~ ^(cifs|smb3)\  ]]
}

# on_share COMMAND...: a stuck command keeps the lock, so that no more pile up on a dead share.
on_share() {
  bounded "$PATIENCE_SECONDS" flock --nonblock "$RESULTS/share.lock" "$@"
}

share_metrics() {
  local responds=true block_bytes blocks free_blocks
  # This triggers the automount. statfs always asks the server, since the SMB client does not cache it.
  on_share stat --file-system --format '%S %b %a' "$SHARE/." || responds=false
  flag astro_share_mounted share_is_mounted || responds=false
  if ! flag astro_share_responding "$responds"; then
    echo 'astro_share_writable 0'
    return
  fi
  read -r block_bytes blocks free_blocks <<<"$OUTPUT"
  echo "astro_share_size_bytes $((block_bytes * blocks))"
  echo "astro_share_free_bytes $((block_bytes * free_blocks))"
  # Outside the cache's folder, and with a name that no other node uses.
  flag astro_share_writable on_share bash -c "$(script_of exercise)" - write "$SHARE" \
    ".astro-cluster-monitor-$HOSTNAME-$(</etc/machine-id)" ||
    echo "Cannot store a file on $SHARE: ${OUTPUT:-no answer}" >&2
}

reconnect_metrics() {
  local stats=/proc/fs/cifs/Stats
  [[ -r $stats && $(<"$stats") =~ ([0-9]+)\ session\ ([0-9]+)\ share\ reconnects ]] || return
  echo '# TYPE astro_smb_reconnects_total counter'
  echo "astro_smb_reconnects_total{kind=\"session\"} ${BASH_REMATCH[1]}"
  echo "astro_smb_reconnects_total{kind=\"share\"} ${BASH_REMATCH[2]}"
}

started=0
start() {
  "$@" >"$SCRATCH/result.$started" &
  started=$((started + 1))
}

rm -rf -- "$SCRATCH"
mkdir -- "$SCRATCH"
start front_metrics
for origin in "${ORIGINS[@]}"; do start origin_metrics "$origin"; done
for backup in "${BACKUPS[@]}"; do start backup_metrics "$backup"; done
for replica in "${SESSIONS[@]}"; do start session_metrics "$replica"; done
if ((${#SESSIONS[@]})); then start replica_metrics; fi
for domain in "${CERTIFICATE_DOMAINS[@]}"; do start certificate_metrics "$domain"; done
# Where there is a store, only the nodes that may run it mount the share.
if [[ $SHARE && (! $STORE_PORT || -e /etc/systemd/system/$STORE_UNIT) ]]; then
  start share_metrics
  start reconnect_metrics
fi
wait

{
  cat -- "$SCRATCH"/result.*
  echo "astro_probe_timestamp_seconds $EPOCHSECONDS"
} >"$SCRATCH/all" && mv -f -- "$SCRATCH/all" "$RESULTS/probes.prom"
