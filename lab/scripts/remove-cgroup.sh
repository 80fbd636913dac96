#!/usr/bin/env bash
# Removes the empty cgroups that containers leave behind.
# Usage: remove-cgroup.sh CGROUP
set -euo pipefail
mounted=$(findmnt --types cgroup2 --noheadings --first-only --output TARGET) || exit 0
if [[ -d $mounted/${1:?} ]]; then find "$mounted/$1" -depth -type d -delete; fi
