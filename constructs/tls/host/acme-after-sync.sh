# acme-after-sync.sh STATE QUICK_TIMER
# The part of a round that needs root. It reads nothing that came from another node or the CA.

set -euo pipefail

if [[ -e $1/waiting ]]; then
  systemctl start --no-block "$2"
else
  systemctl stop --no-block "$2"
fi

# After a failure the file stays, so the next round tries again.
if [[ -e $1/reload ]]; then
  if systemctl is-active --quiet nginx.service; then systemctl reload nginx.service; fi
  rm -f -- "$1/reload"
fi
