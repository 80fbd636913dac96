# The flag that makes a node's caches serve copies of any age. It outlasts a reboot.

hold() {
  { [[ -e $1 ]] || touch -- "$1"; } 2>&1 && sync --data -- "${1%/*}"
}

resume() {
  rm -f -- "$1" 2>&1 && sync --data -- "${1%/*}"
}
