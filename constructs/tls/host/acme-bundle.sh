# A bundle is one file: a line that names the order, the chain, and last the key, so that half of one is never sound.
# An order stands for a CA and a set of names. The caller sets CONFIG and STATE.

readonly BUNDLE_NAME=certificate.pem

# make_bundle CHAIN KEY
make_bundle() {
  printf 'Order: %s\n' "$(<"$CONFIG/order")"
  cat -- "$1" "$2"
}

# Whether the file answers today's order, has not expired, and would load in nginx.
is_sound() {
  local names domain
  [[ -f $1 && $(head -n 1 -- "$1" | tr -d '\0') == "Order: $(<"$CONFIG/order")" ]] || return 1
  names=$(openssl x509 -in "$1" -noout -ext subjectAltName -checkend 0 2>/dev/null) || return 1
  while read -r domain; do
    [[ $names == *"DNS:$domain"[,$'\n']* ]] || return 1
  done <"$CONFIG/domains"
  key_matches "$1" "$1" && is_loadable_chain "$1"
}

holds_certificate() {
  is_sound "$STATE/$BUNDLE_NAME"
}

# date_of startdate|enddate FILE: in seconds since 1970.
date_of() {
  local line
  line=$(openssl x509 -in "$2" -noout "-$1")
  date -d "${line#*=}" +%s
}

# is_newer FILE OTHER. The fingerprint breaks a tie, so that all nodes settle on the same one.
is_newer() {
  local lead=$(($(date_of startdate "$1") - $(date_of startdate "$2")))
  ((lead > 0)) || { ((lead == 0)) && [[ $(fingerprint <"$1") > $(fingerprint <"$2") ]]; }
}

# has_less_left_than N FILE: than one Nth of its lifetime.
has_less_left_than() {
  local start end
  start=$(date_of startdate "$2") end=$(date_of enddate "$2")
  (((end - EPOCHSECONDS) * $1 < end - start))
}
