# Tries VRRP between two hosts. That takes a raw socket, and Perl is the one language that every host has.

# vrrp_exchange OWN_ADDRESS MASTER_ADDRESS ROUTER_ID FILE: prints heard, deaf (no advert arrives) or unheard (ours do not).
# A backup sends nothing, so its way to the master would go untried until a failover. But a master answers an advert
# of lower priority at once (RFC 9568, 6.4.3), and that changes nothing. Ours is made of one of the master's, and
# FILE keeps it, so that the next try need not wait for one.
vrrp_exchange() {
  # shellcheck disable=SC2016
  with_vrrp_socket '
    my ($LOWEST_PRIORITY, $ADVERTS_TO_WATCH, $WELL_WITHIN_AN_INTERVAL) = (1, 3, 0.25);
    sub advert_within {
      my $seconds = shift;
      while (is_readable(\$seconds)) {
        defined recv($socket, my $packet, 2048, 0) or next;
        $packet = substr $packet, 4 * (ord($packet) & 15) if $family == AF_INET;
        return $packet if length $packet >= 8 && vec($packet, 1, 8) == $ARGV[0];
      }
      return undef;
    }
    if (open my $kept, "<", $ARGV[1]) {
      read $kept, my $ours, 2048;
      send $socket, $ours, 0 for 1 .. 2;
      finish("heard") if 2 == grep { defined advert_within($WELL_WITHIN_AN_INTERVAL) } 1 .. 2;
    }
    my $advert = advert_within(4) // finish("deaf");

    # Swapping the addresses leaves the checksum as it is, so only the priority needs making up for.
    my $checksum = vec($advert, 3, 16) + 256 * (vec($advert, 2, 8) - $LOWEST_PRIORITY);
    vec($advert, 3, 16) = ($checksum & 0xffff) + ($checksum >> 16);
    vec($advert, 2, 8) = $LOWEST_PRIORITY;
    send $socket, $advert, 0 for 1 .. 2;
    if (open my $kept, ">", $ARGV[1]) { print $kept $advert }
    for (1 .. $ADVERTS_TO_WATCH) {
      advert_within(4) // finish("deaf");
      finish("heard") if defined advert_within($WELL_WITHIN_AN_INTERVAL);
    }
    finish("unheard");' "$@"
}

# vrrp_knock OWN_ADDRESS ADDRESS: prints arrived or lost, for a machine that runs no VRRP daemon.
# Its kernel says by ICMP that it lacks the protocol, but only of a packet that got past the firewall.
vrrp_knock() {
  # shellcheck disable=SC2016
  with_vrrp_socket '
    for (1 .. 4) {
      send $socket, "\0" x 8, 0;
      is_readable(\(my $seconds = 1)) or next;
      finish("arrived") if defined recv($socket, my $packet, 2048, 0) or $!{ENOPROTOOPT} or $!{EPROTO};
    }
    finish("lost");' "$@"
}

# with_vrrp_socket PROGRAM OWN_ADDRESS ADDRESS [ARGUMENT...]
with_vrrp_socket() {
  # shellcheck disable=SC2016
  perl -Mstrict -MErrno -MSocket=:DEFAULT,inet_pton -e '
    my ($own, $other) = splice @ARGV, 0, 2;
    my $family = $own =~ /:/ ? AF_INET6 : AF_INET;
    sub endpoint {
      my $address = inet_pton($family, shift);
      return $family == AF_INET ? pack_sockaddr_in(0, $address) : pack_sockaddr_in6(0, $address);
    }
    my $socket;
    socket($socket, $family, SOCK_RAW, 112) && bind($socket, endpoint($own)) && connect($socket, endpoint($other))
      or die "no VRRP socket from $own to $other: $!\n";

    # Counts the seconds down.
    sub is_readable {
      my $seconds = shift;
      vec(my $sockets = "", fileno $socket, 1) = 1;
      (my $ready, $$seconds) = select $sockets, undef, undef, $$seconds;
      return $ready > 0;
    }
    sub finish { print "$_[0]\n"; exit }' -e "$1" -- "${@:2}"
}

runs_vrrp_daemon() {
  grep -qsE '^ *[0-9]+: [0-9A-F]+:0070 ' /proc/net/raw /proc/net/raw6
}
