# Synth never sees a secret that has a version, so hosts repeat the checks of credentials.ts.

readonly MAX_PASSWORD_BYTES=128

# refuse_unusable_password SECRET_NAME
refuse_unusable_password() {
  local password LC_ALL=C
  password=$(secret "$1" && echo .)
  password=${password%.}
  if [[ $password == *[$'\r\n']* ]]; then
    fail "the share's $1 has a line break, which mount.cifs cannot carry. Nothing was changed." 'Use one line.'
  fi
  if ((${#password} > MAX_PASSWORD_BYTES)); then
    fail "the share's $1 is longer than the kernel reads. Nothing was changed." \
      "Use at most $MAX_PASSWORD_BYTES bytes."
  fi
}
