# A bundle is one file: a line with the order's id and time, the chain, and then the key. The key is last so that a
# truncated file never passes as valid. An order is a CA and a set of names. The caller sets CONFIG and STATE.

# shellcheck disable=SC2034
readonly BUNDLE_NAME=certificate.pem INHERITED_NAME=inherited.pem
# A renewal is due with a third of the lifetime left, and overdue with a quarter.
# shellcheck disable=SC2034
readonly DUE_DIVISOR=3 OVERDUE_DIVISOR=4

# domains_in FILE: shortest first, since lego makes the first the common name, which has room for 64 characters.
domains_in() {
  local domain
  while read -r domain; do echo "${#domain} ${domain,,}"; done <"$1" | LC_ALL=C sort -u -k 1,1n -k 2 | cut -d ' ' -f 2
}

# order_id DIRECTORY_FILE DOMAINS_FILE. Made here, since synth does not know a name that is a token.
# Bundles have it, so it must stay the same in every release.
order_id() {
  printf '%s %s' "$(<"$1")" "$(domains_in "$2" | paste -sd ' ')" | sha256sum | cut -c 1-16
}

todays_order() {
  order_id "$CONFIG/directory" "$CONFIG/domains"
}

# answers_order FILE ORDER: whether the bundle was made for that order. 0.2.0 does not accept the line with a time, so a
# node that is rolled back to it does not copy a new key to the share.
answers_order() {
  grep -sqxE "Order: $2( [0-9]+)?" -- "$1"
}

# ordered_at FILE: in microseconds, or 0 for a bundle of 0.2.0 or before. The later of two bundles wins. The
# certificate's own dates cannot decide that, because some CAs give only the day.
ordered_at() {
  grep -sm 1 -Po '^Order: \w+ \K\d+$' -- "$1" || echo 0
}

# make_bundle CHAIN KEY: prints a bundle. Its time is later than the current bundle's, even if this clock is behind.
make_bundle() {
  local now=${EPOCHREALTIME//[!0-9]/} before
  before=$(ordered_at "$STATE/$BUNDLE_NAME")
  printf 'Order: %s %s\n' "$(todays_order)" $((now > before ? now : before + 1))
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

# Prints why the node should have another certificate by now, and fails if there is no reason.
certificate_fault() {
  local bundle=$STATE/$BUNDLE_NAME
  if ! holds_certificate; then
    echo 'it has no valid certificate from the CA for all its names'
  elif [[ $(ordered_at "$bundle") == 0 ]]; then
    echo 'its key is from a release that kept keys on the share, and has yet to be replaced'
  elif has_less_left_than "$OVERDUE_DIVISOR" "$bundle"; then
    echo "its renewal is overdue, and it expires at $(end_of "$bundle")"
  else
    return 1
  fi
}

end_of() {
  date -u -d "@$(date_of enddate "$1")" '+%F %R UTC'
}

# date_of startdate|enddate FILE: in seconds since 1970.
date_of() {
  local line
  line=$(openssl x509 -in "$2" -noout "-$1")
  date -d "${line#*=}" +%s
}

# has_less_left_than N FILE: whether the certificate has less than 1/N of its lifetime left.
has_less_left_than() {
  local start end
  start=$(date_of startdate "$2") end=$(date_of enddate "$2")
  (((end - EPOCHSECONDS) * $1 < end - start))
}
