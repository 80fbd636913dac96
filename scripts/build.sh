#!/usr/bin/env bash
# Builds dist/, which is what the package holds. npm runs this as `prepare`: before it packs, and to install from git.
set -euo pipefail
cd -P "$(dirname "${BASH_SOURCE[0]}")/.."

# npm also runs `prepare` when it installs the checkout's own packages, but the checkout runs from source.
if [[ ${npm_command-} =~ ^(ci|install)$ && ${INIT_CWD-} -ef . ]]; then
  # `npm ci` has just deleted the link.
  # shellcheck source=terraform.sh
  source scripts/terraform.sh
  link_cached_terraform >&2
  exit
fi

[[ -d node_modules ]] || scripts/need.sh
rm -rf dist
node_modules/.bin/tsc --project tsconfig.build.json >&2
# The code finds its scripts and templates through __dirname, so they keep their places beside it.
find builder cli common constructs -type f ! -name '*.ts' | tar -cf - -T - | tar -xf - -C dist
chmod +x dist/cli/main.js
