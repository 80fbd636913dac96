#!/bin/sh
# The login shell of a publishing account. Whatever the client asks for, it is connected to the service that runs serve.sh.
# sshd calls it as `gate -c KEY_ID`, with the id that authorized_keys gives the key as its command.
[ "${1-}" = -c ] || exit 1
{
  printf '%s\n' "$2"
  exec cat
} | {
  socat -t 0.2 - "UNIX-CONNECT:/run/$(basename "$(dirname "$0")").sock"
  # Or else cat would keep the login open until the client next writes.
  kill 0
}
