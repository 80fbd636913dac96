# Questions about PEM files and what a server presents. A file may hold both a chain and a key.

is_readable_key() {
  openssl pkey -in "$1" -passin pass: -noout 2>/dev/null
}

# key_matches CHAIN KEY
key_matches() {
  local public
  public=$(openssl x509 -in "$1" -noout -pubkey 2>/dev/null) &&
    [[ $public == "$(openssl pkey -in "$2" -passin pass: -pubout 2>/dev/null)" ]]
}

# Whether every certificate in the file is whole, and the first has a key that nginx will take. Says nothing of trust.
is_loadable_chain() {
  openssl crl2pkcs7 -nocrl -certfile "$1" >/dev/null 2>&1 &&
    openssl verify -no-CAstore -no-CApath -auth_level 2 -partial_chain -no_check_time -trusted "$1" "$1" >/dev/null 2>&1
}

# Of the first certificate on standard input.
fingerprint() {
  openssl x509 -noout -fingerprint -sha256 2>/dev/null
}

# served_certificate ADDRESS:PORT DOMAIN: what visitors are given, which after a failed reload is not what lies on disk.
served_certificate() {
  timeout 10 openssl s_client -connect "$1" -servername "${2/#\*/any-name}" </dev/null 2>/dev/null || true
}

# served_fingerprint ADDRESS:PORT DOMAIN: prints nothing where there is no handshake.
served_fingerprint() {
  served_certificate "$@" | fingerprint || true
}

# Of the first certificate on standard input: its start and its end in seconds since 1970, with a tab between them.
certificate_life() {
  openssl x509 -noout -dates 2>/dev/null | cut -d = -f 2 | date --file - +%s | paste -s | grep .
}
