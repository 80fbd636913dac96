# Makes the files of a link's folder, which constructs/link/link.ts describes. The preview uses this too.

# make_key FOLDER. Nothing renews the certificate and no clock need be right, so it is valid for all time.
make_key() (
  local draft=$1/draft der
  rm -rf "$draft"
  mkdir -m 0700 "$draft"
  cd "$draft" || exit
  printf '%s\n' '[req]' 'distinguished_name = names' '[names]' 'commonName = supplied' '[ca]' 'default_ca = self' \
    '[self]' 'database = index' 'serial = serial' 'new_certs_dir = .' 'policy = names' 'x509_extensions = extensions' \
    '[extensions]' 'basicConstraints = critical, CA:FALSE' 'subjectAltName = DNS:*.link.invalid' >config
  : >index
  openssl rand -hex 16 >serial
  # OpenSSL looks a trusted certificate up by its subject, so no two may share one.
  openssl req -config config -new -subj "/CN=$(<serial)" -nodes -keyout key.pem -out request \
    -newkey ec -pkeyopt ec_paramgen_curve:P-256 -pkeyopt ec_param_enc:named_curve 2>log || { cat log >&2 && exit 1; }
  # Before OpenSSL 3.4, only this command can set the first day.
  openssl ca -config config -batch -selfsign -notext -md sha256 -keyfile key.pem -in request -out certificate.pem \
    -startdate 700101000000Z -enddate 99991231235959Z 2>log || { cat log >&2 && exit 1; }
  der=$(grep -v -e ----- certificate.pem | tr -d '\n')
  printf '%s:%s\n' "$(openssl x509 -in certificate.pem -outform DER | openssl sha1 -r | cut -c 1-40)" "$der" >public-key
  chmod 0600 key.pem
  chmod 0644 certificate.pem public-key
  # public-key is moved last, because its presence means that the key and the certificate are in place.
  rm -f ../public-key
  mv -f key.pem certificate.pem public-key ..
  rm -rf "$draft"
)

# each_group_file COMMAND FOLDER GROUP SCHEME [KEY...]: calls it with the path and the text of each.
each_group_file() {
  local command=$1 folder=$2 group=$2/$3 scheme=$4 key der at pem bundle=''
  shift 4
  for key in "$@"; do
    der=${key#*:} pem='-----BEGIN CERTIFICATE-----'
    for ((at = 0; at < ${#der}; at += 64)); do pem+=$'\n'${der:at:64}; done
    pem+=$'\n-----END CERTIFICATE-----'
    bundle+=${bundle:+$'\n'}$pem
    "$command" "$group/${key%%:*}" "$pem"
  done
  # nginx does not start on an empty bundle.
  "$command" "$group.pem" "${bundle:-$(<"$folder/certificate.pem")}"
  "$command" "$group.nginx" "set \$astro_cluster_link_scheme $scheme;"
  # Debian's curl would trust the system's authorities besides.
  "$command" "$group.curl" "cert = \"$folder/certificate.pem\"
key = \"$folder/key.pem\"
cacert = \"$group.pem\"
capath = /nonexistent
proto-default = $scheme"
}
