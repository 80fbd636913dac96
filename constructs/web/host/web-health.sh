# Whether this cluster's nginx answers on an address. It runs before a deploy too, when a host may have no curl.
answers_as_cluster() {
  # shellcheck disable=SC2016
  timeout 3 bash -c 'exec 3<>"/dev/tcp/$0/$1" && printf "GET %s HTTP/1.0\r\nHost: %s\r\n\r\n" "$2" "$3" >&3 && cat <&3' \
    "$1" "$(setting httpPort)" "$(setting healthPath)" "$(setting healthHost)" 2>/dev/null | grep -xE 'ok|draining' >/dev/null
}
