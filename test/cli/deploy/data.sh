# A driver that only has an artifact. A test holds a deploy in its probe by making this file.

probe() {
  while [[ -e /run/data.hold ]]; do
    : >/run/data.held
    sleep 0.2
  done
}
