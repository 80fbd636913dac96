# What the distributions call things, and all that differs between them. distribution.ts reads the plain values.
# Ubuntu 26.04's coreutils are uutils. There `sync FILE` waits for every filesystem, a dead share too, and `chown USER:`
# leaves the group. So the hosts' scripts write `sync --data FILE`, and name the group.
# shellcheck disable=SC2034

readonly SUPPORTED_SYSTEMS='debian-12 debian-13 ubuntu-22.04 ubuntu-24.04 ubuntu-26.04'
# These systems have no Lua module for nginx, and so cannot be web nodes.
readonly SYSTEMS_WITHOUT_LUA='ubuntu-22.04'

# The same on every distribution.
readonly WEB_USER=www-data
readonly WEB_GROUP=www-data
readonly WEB_USER_ID=33
readonly NGINX_PROGRAM=/usr/sbin/nginx
readonly NGINX_SITES=/etc/nginx/sites-enabled
readonly NGINX_MODULES=/etc/nginx/modules-enabled
readonly NGINX_MODULE_FILES=/usr/lib/nginx/modules
readonly NGINX_STOCK_SITE=/etc/nginx/sites-available/default
readonly NGINX_STOCK_PAGE=/var/www/html/index.nginx-debian.html
readonly CA_BUNDLE=/etc/ssl/certs/ca-certificates.crt

# The packages of each piece of software. `SYSTEM:NAME` wins over `NAME`; a name with no row is a package.
declare -rA SOFTWARE_PACKAGES=(
  [cifs]='cifs-utils keyutils e2fsprogs'
  [kerberos]='krb5-user'
  [ctdb]='ctdb ethtool iptables samba-vfs-modules'
  [etcd]='etcd-server etcd-client'
  [glusterfs]='glusterfs-server'
  [nginx-lua]='libnginx-mod-http-lua lua-cjson lua-filesystem lua-zlib'
  [ubuntu-22.04:nginx]='nginx-core'
)

# What each system came with, for a host whose package lists are empty, or that is seen only from outside.
declare -rA STOCK_VERSIONS=(
  [debian-12:ctdb]=4.17 [debian-12:cifs-utils]=7.0 [debian-12:openssh-server]=9.2
  [debian-13:ctdb]=4.22 [debian-13:cifs-utils]=7.4 [debian-13:openssh-server]=10.0
  [ubuntu-22.04:ctdb]=4.15 [ubuntu-22.04:cifs-utils]=6.14 [ubuntu-22.04:openssh-server]=8.9
  [ubuntu-24.04:ctdb]=4.19 [ubuntu-24.04:cifs-utils]=7.0 [ubuntu-24.04:openssh-server]=9.6
  [ubuntu-26.04:ctdb]=4.23 [ubuntu-26.04:cifs-utils]=7.4 [ubuntu-26.04:openssh-server]=10.2
)

# The units that a package enables by itself.
declare -rA SOFTWARE_UNITS=(
  [ctdb]='ctdb.service'
  [etcd]='etcd.service'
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
