#!/usr/bin/env bash
# Stands on a build's PATH under the names of other programs, and notes their runs for astro/network-watch.ts.
programs=${0%/*}
ours=${programs%/*}
name=${0##*/}

case $name in
  node)
    # A script may have set its own NODE_OPTIONS.
    NODE_OPTIONS="${NODE_OPTIONS-} --require \"$ours/network.cjs\"" exec "$ours/node" "$@"
    ;;
  git) counts=' (clone|fetch|pull|ls-remote|remote|submodule|lfs) ' ;;
  bun) counts='\.[cm]?[jt]sx? ' ;;
  *) counts=. ;;
esac
if [[ " $* " =~ $counts ]]; then echo "run $name" >>"$ours/network.log"; fi

others=${PATH//"$programs:"/}
# Drop our folder from the PATH, or a version manager's shim would find this script again and loop.
[[ $name == bun ]] || PATH=$others
exec "$(PATH=$others type -P "$name")" "$@"
