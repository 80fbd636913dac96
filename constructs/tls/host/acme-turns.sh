# The lock and the back-off in one. Each attempt at an order is a numbered file, which only one node can create,
# and the next may not be made for a while. So there is nothing to release, and a node that dies blocks nobody.

# take_turn FOLDER NODE patient|now ORDER_SECONDS: status 3 says that it is not this node's turn.
take_turn() {
  local folder=$1 node=$2 count=0 started last_node pause
  mkdir -p -- "$folder" || return 1
  while [[ -e $folder/$((count + 1)) ]]; do count=$((count + 1)); done
  if ((count)) && [[ $3 == patient ]]; then
    read -r started last_node <"$folder/$count"
    [[ $started =~ ^[1-9][0-9]*$ ]] || started=$(stat -c %Y -- "$folder/$count")
    # From 10 minutes to a little over 5 hours, and always longer than an order may take.
    pause=$((600 << (count < 6 ? count - 1 : 5)))
    if ((pause < $4 + 120)); then pause=$(($4 + 120)); fi
    # The fault may be this node's own, so the others go first.
    if [[ $last_node == "$node" ]]; then pause=$((pause + 600)); fi
    # An attempt that is dated far ahead came from a wrong clock.
    ((EPOCHSECONDS - started >= pause || started - EPOCHSECONDS > pause)) || return 3
  fi
  if (set -o noclobber && echo "$EPOCHSECONDS $node" >"$folder/$((count + 1))"); then return 0; fi
  if [[ -e $folder/$((count + 1)) ]]; then return 3; fi
  return 1
}
