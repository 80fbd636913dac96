#!/usr/bin/env bash
# Runs every linter, and fails if any does.
set -uo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit

status=0
npx prettier --check --log-level warn . || status=1
npx eslint . || status=1
npx tsx scripts/import-circles.ts || status=1
git ls-files -z --cached --others --exclude-standard '*.sh' .ci/run | xargs -0 shellcheck || status=1
git ls-files -z --cached --others --exclude-standard '*.lua' | xargs -0 luacheck --quiet --no-color || status=1
exit "$status"
