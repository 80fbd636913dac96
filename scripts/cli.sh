#!/usr/bin/env bash
# Runs astro-cluster from the checkout, once what the command needs is installed.
set -euo pipefail

if [[ ${1-} == preview ]]; then scripts/need.sh --nginx curl bubblewrap; else scripts/need.sh; fi
exec tsx cli/main.ts "$@"
