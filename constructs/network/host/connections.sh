# What a host can see of another, with nothing but bash and iproute2.

# try_port ADDRESS PORT [SECONDS]: prints accepted, refused, no-route or silent.
try_port() {
  local error
  # shellcheck disable=SC2016
  if error=$(timeout "${3:-3}" bash -c ': <>"/dev/tcp/$0/$1"' "$1" "$2" 2>&1); then
    echo accepted
  elif [[ $error == *'Connection refused'* ]]; then
    echo refused
  elif [[ $error == *'Network is unreachable'* ]]; then
    echo no-route
  else
    echo silent
  fi
}

# Tells a machine that filters a port from one that is down.
shows_life() {
  [[ $(try_port "$1" 22 1) =~ accepted|refused ]] || ping -n -c 1 -W 1 -- "$1" >/dev/null 2>&1
}

# is_neighbour ADDRESS PORT: whether it answers ARP or neighbour discovery, which no usual firewall stops. Some clouds
# answer for machines that are off. The kernel asks only for a packet that may leave, so the port must be open outward.
is_neighbour() {
  try_port "$1" "$2" 1 >/dev/null
  # The kernel may take several seconds to recheck an old entry of its neighbour table.
  wait_until 10 neighbour_is_settled "$1" && [[ $(ip neigh show to "$1") == *REACHABLE* ]]
}

neighbour_is_settled() {
  [[ ! $(ip neigh show to "$1" 2>/dev/null) =~ DELAY|PROBE|INCOMPLETE ]]
}

has_address() {
  [[ $(ip -o address show to "$1" 2>/dev/null) ]]
}

# Whether the address is in the network of one of this host's interfaces.
is_on_link() {
  local route
  route=$(ip -o route get "$1" 2>/dev/null) && [[ $route != *' via '* ]]
}

is_ip_address() {
  [[ $1 =~ ^[0-9]+(\.[0-9]+){3}$|^[0-9A-Fa-f]*:[0-9A-Fa-f:.]+$ ]]
}

# Describes a port for a message, in the terms that a firewall's settings use.
describe_port() {
  case $1 in
    vrrp) echo 'VRRP, IP protocol 112' ;;
    *:*) echo "TCP ports ${1/:/ to }" ;;
    *) echo "TCP port $1" ;;
  esac
}
