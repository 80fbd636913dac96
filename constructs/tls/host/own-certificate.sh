# The driver for a certificate that the user brings.

CHAIN=$(setting chain) KEY=$(setting key)

# Synth has checked the same, unless it could not read the key, or the plan is old.
check() {
  is_readable_key "$KEY" ||
    fail "the key of $PART is encrypted, or is not a PEM private key." 'Convert it: openssl pkey -in FILE -out plain-key.pem'
  key_matches "$CHAIN" "$KEY" ||
    fail "the key of $PART is not the key of its certificate." 'Use the key with which the certificate was requested.'
  is_loadable_chain "$CHAIN" || fail "the key of $PART is too weak for nginx." 'Use RSA of 2048 bits or more, or EC.'
  openssl x509 -in "$CHAIN" -noout -checkend 0 >/dev/null ||
    fail "the certificate of $PART has expired." "Renew it, or set this host's clock."
}

activate() {
  systemctl is-active --quiet nginx.service || return 0
  remember_workers nginx.service
  # A failed reload is ignored: nginx's own part comes later, and may still mend the configuration. The probe decides.
  if systemctl reload nginx.service 2>/dev/null; then await_old_workers; fi
}

probe() {
  wait_until 30 is_served || fail_with_journal nginx.service "nginx does not serve the certificate of $PART."
}

is_served() {
  [[ $(served_fingerprint "127.0.0.1:$(setting https_port)" "$(setting domain)") == "$(fingerprint <"$CHAIN")" ]]
}
