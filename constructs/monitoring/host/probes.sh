#!/bin/bash
# Tries what a web node depends on, all at once and for a bounded time, and writes the results for the node exporter.
# shellcheck disable=SC2154
set -u
export LC_ALL=C

# shellcheck source=/dev/null
source "${0%/*}/probes.env"
# shellcheck source=constructs/storage/host/bounded.sh
source "${0%/*}/bounded.sh"
readonly PATIENCE_SECONDS=10
readonly SCRATCH=$RESULTS/scratch

# flag METRIC COMMAND...: 1 if the command succeeds, or else 0.
flag() {
  if "${@:2}"; then echo "$1 1"; else echo "$1 0" && return 1; fi
}

# accepts_connections ADDRESS:PORT
accepts_connections() {
  local address=${1%:*}
  # shellcheck disable=SC2016
  timeout "$PATIENCE_SECONDS" bash -c ': <>"/dev/tcp/$0/$1"' "${address//[][]/}" "${1##*:}" 2>/dev/null
}

# fetch HOST URL [CURL_OPTION...]: sets STATUS, which is 000 without an answer, and TOOK.
fetch() {
  read -r STATUS TOOK < <(
    curl --disable --silent --globoff --noproxy '*' --max-time "$PATIENCE_SECONDS" --output /dev/null \
      --user-agent astro-cluster-probe --write-out '%{http_code} %{time_starttransfer}\n' --header "Host: $1" "${@:2}"
  )
}

probe_front() {
  fetch "$HEALTH_HOST" "$HEALTH_URL"
  flag astro_front_up test "$STATUS" = 200 -o "$STATUS" = 503
  flag astro_front_draining test "$STATUS" = 503
  flag astro_cache_held test -e "$HOLD_FLAG"
  if [[ $STORE_PORT ]]; then flag astro_store_active accepts_connections "127.0.0.1:$STORE_PORT"; fi
}

probe_origin() {
  local site endpoint config domain url labels
  read -r site endpoint config domain url <<<"$1"
  labels="{site=\"$site\",endpoint=\"$endpoint\"}"
  if [[ ! $url ]]; then
    flag "astro_origin_up$labels" accepts_connections "$endpoint"
    return
  fi
  fetch "$domain" "$url" --config "$config" --connect-to "::$endpoint"
  flag "astro_origin_up$labels" test "$STATUS" -ge 200 -a "$STATUS" -lt 500 &&
    echo "astro_origin_probe_seconds$labels $TOOK"
}

probe_backup() {
  local origin endpoint config url record labels
  read -r origin endpoint config url <<<"$1"
  record=$(curl --disable --silent --fail --globoff --noproxy '*' --max-time "$PATIENCE_SECONDS" \
    --config "$config" --connect-to "::$endpoint" --header "Host: $RELEASE_HOST" "$url")
  [[ $record =~ ^([0-9]+)\ ([0-9]+)\ ([a-z]+)$ ]] || return
  labels="{origin=\"$origin\"}"
  [[ ${BASH_REMATCH[1]} == 0 ]] || echo "astro_backup_success_timestamp_seconds$labels ${BASH_REMATCH[1]}"
  echo "astro_backup_overdue_timestamp_seconds$labels ${BASH_REMATCH[2]}"
  flag "astro_backup_failing$labels" test "${BASH_REMATCH[3]}" != good -a "${BASH_REMATCH[3]}" != none
}

# As one replica of a pool sees them. A project with a session driver of its own has none.
probe_sessions() {
  local origin endpoint config url members member state
  read -r origin endpoint config url <<<"$1"
  members=$(curl --disable --silent --fail --globoff --noproxy '*' --max-time "$PATIENCE_SECONDS" \
    --config "$config" --connect-to "::$endpoint" --header "Host: $RELEASE_HOST" "$url") || return
  while read -r member state; do
    [[ $member =~ ^[a-z0-9-]+$ ]] || return
    flag "astro_session_member_up{origin=\"$origin\",endpoint=\"$endpoint\",member=\"$member\"}" test "$state" = writable
  done <<<"$members"
  flag "astro_session_quorum{origin=\"$origin\",endpoint=\"$endpoint\"}" grep -q ' writable$' <<<"$members"
}

probe_replicas() {
  local origin replica condition
  while read -r origin replica condition; do
    echo "astro_replica{origin=\"$origin\",replica=\"$replica\",condition=\"$condition\"} 1"
  done < <(curl --disable --silent --fail --max-time "$PATIENCE_SECONDS" --unix-socket "$STATUS_SOCKET" http://localhost/replicas)
}

# What visitors are given, which after a failed reload is not what lies on disk.
probe_certificate() {
  local dates
  dates=$(timeout "$PATIENCE_SECONDS" openssl s_client -connect "127.0.0.1:$HTTPS_PORT" -servername "$1" </dev/null |
    openssl x509 -noout -dates)
  [[ $dates =~ notBefore=(.*GMT).notAfter=(.*) ]] || return
  echo "astro_certificate_start_timestamp_seconds{domain=\"$1\"} $(date --date "${BASH_REMATCH[1]}" +%s)"
  echo "astro_certificate_expiry_timestamp_seconds{domain=\"$1\"} $(date --date "${BASH_REMATCH[2]}" +%s)"
} 2>/dev/null

# Reads the mount table, and never the path.
share_is_mounted() {
  local target type top=''
  while read -r _ target type _; do
    if [[ $target == "${SHARE// /\\040}" ]]; then top=$type; fi
  done </proc/self/mounts
  [[ $top == cifs || $top == smb3 ]]
}

# on_share COMMAND...: one that is stuck keeps the lock, so that no more pile up behind it.
on_share() {
  bounded "$PATIENCE_SECONDS" flock --nonblock "$RESULTS/share.lock" "$@"
}

# What nginx does to store a response.
store_file() {
  echo probe >"$1.new" && chmod 0600 -- "$1.new" && mv -f -- "$1.new" "$1"
  local status=$?
  rm -f -- "$1.new" "$1"
  return "$status"
}

probe_share() {
  local responds=true block_bytes blocks free_blocks
  # This springs the automount. No client cache answers statfs.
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
  flag astro_share_writable on_share bash -c "$(script_of store_file)" - \
    "$SHARE/.astro-cluster-monitor-$HOSTNAME-$(</etc/machine-id)" ||
    echo "Cannot store a file on $SHARE: ${OUTPUT:-no answer}" >&2
}

probe_reconnects() {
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
start probe_front
for origin in "${ORIGINS[@]}"; do start probe_origin "$origin"; done
for backup in "${BACKUPS[@]}"; do start probe_backup "$backup"; done
for replica in "${SESSIONS[@]}"; do start probe_sessions "$replica"; done
if ((${#SESSIONS[@]})); then start probe_replicas; fi
for domain in "${CERTIFICATE_DOMAINS[@]}"; do start probe_certificate "$domain"; done
# Where there is a store, only the nodes that may run it mount the share.
if [[ $SHARE && (! $STORE_PORT || -e /etc/systemd/system/$STORE_UNIT) ]]; then
  start probe_share
  start probe_reconnects
fi
wait

{
  cat -- "$SCRATCH"/result.*
  echo "astro_probe_timestamp_seconds $EPOCHSECONDS"
} >"$SCRATCH/all" && mv -f -- "$SCRATCH/all" "$RESULTS/probes.prom"
