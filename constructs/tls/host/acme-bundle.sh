# A bundle is one file: a line that names the order, the chain, and last the key, so that half of one is never sound.
# An order stands for a CA and a set of names. The caller sets CONFIG and STATE.

# shellcheck disable=SC2034
readonly BUNDLE_NAME=certificate.pem INHERITED_NAME=inherited.pem

# domains_in FILE: shortest first, since lego makes the first the common name, which has room for 64 characters.
domains_in() {
  local domain
  while read -r domain; do echo "${#domain} ${domain,,}"; done <"$1" | LC_ALL=C sort -u -k 1,1n -k 2 | cut -d ' ' -f 2
}

# order_id DIRECTORY_FILE DOMAINS_FILE. Made here, since synth does not know a name that is a token.
# Bundles and the share have it, so it must stay the same in every release.
order_id() {
  printf '%s %s' "$(<"$1")" "$(domains_in "$2" | paste -sd ' ')" | sha256sum | cut -c 1-16
}

todays_order() {
  order_id "$CONFIG/directory" "$CONFIG/domains"
}

# answers_order FILE ORDER
answers_order() {
  grep -sqxF "Order: $2" -- "$1"
}

# make_bundle CHAIN KEY
make_bundle() {
  printf 'Order: %s\n' "$(todays_order)"
  cat -- "$1" "$2"
}

# Whether the file answers today's order, has not expired, and would load in nginx.
is_sound() {
  [[ -f $1 ]] && answers_order "$1" "$(todays_order)" &&
    (($(count_covered "$1" "$CONFIG/domains") == $(domains_in "$CONFIG/domains" | wc -l))) &&
    key_matches "$1" "$1" && is_loadable_chain "$1"
}

# count_covered FILE DOMAINS_FILE: an expired certificate covers none.
count_covered() {
  local names domain count=0
  names=$(openssl x509 -in "$1" -noout -ext subjectAltName -checkend 0 2>/dev/null) || names=''
  while read -r domain; do
    if [[ $names == *"DNS:$domain"[,$'\n']* ]]; then count=$((count + 1)); fi
  done < <(domains_in "$2")
  echo "$count"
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
