# Everything that differs between distributions. A new one needs only this file.
# shellcheck disable=SC2034

readonly SUPPORTED_SYSTEMS='debian-12 debian-13 ubuntu-22.04 ubuntu-24.04'
readonly WEB_USER=www-data WEB_GROUP=www-data

# The packages of each piece of software. `SYSTEM:NAME` wins over `NAME`; a name with no row is a package.
declare -rA SOFTWARE_PACKAGES=(
  [cifs]='cifs-utils keyutils e2fsprogs'
  [kerberos]='krb5-user'
  [ctdb]='ctdb ethtool samba-vfs-modules'
  [glusterfs]='glusterfs-server'
  [ubuntu-22.04:nginx]='nginx-core'
)

# The units that a package enables by itself.
declare -rA SOFTWARE_UNITS=(
  [ctdb]='ctdb.service'
  [glusterfs]='glusterd.service glustereventsd.service'
  [keepalived]='keepalived.service'
  [mtail]='mtail.service'
  [nginx]='nginx.service'
  [prometheus]='prometheus.service'
  [prometheus-node-exporter]='prometheus-node-exporter.service'
  [samba]='smbd.service nmbd.service samba-ad-dc.service'
)

detect_system() {
  local ID=unknown VERSION_ID=unknown PRETTY_NAME='an unknown system' NAME VERSION
  # shellcheck source=/dev/null
  if [[ -r /etc/os-release ]]; then source /etc/os-release; fi
  SYSTEM=$ID-$VERSION_ID
  if [[ " $SUPPORTED_SYSTEMS " != *" $SYSTEM "* ]]; then
    fail "it runs $PRETTY_NAME, which is not supported. Nothing was changed." "Use one of: $SUPPORTED_SYSTEMS."
  fi
  [[ -d /run/systemd/system ]] || fail 'systemd is not running. Nothing was changed.' 'Use a host that boots with it.'
}
