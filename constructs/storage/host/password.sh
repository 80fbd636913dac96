# Checks the logins that synth may not have seen: a secret that has a version, and a credentials file on the host.

readonly MAX_PASSWORD_BYTES=128

# refuse_unusable_password SECRET_NAME
refuse_unusable_password() {
  local password LC_ALL=C
  password=$(secret "$1" && echo .)
  password=${password%.}
  if [[ $password == *[$'\r\n']* ]]; then
    objection "the share's $1 has a line break, which mount.cifs cannot carry. Nothing was changed." 'Use one line.'
  fi
  if ((${#password} > MAX_PASSWORD_BYTES)); then
    objection "the share's $1 is longer than the kernel reads. Nothing was changed." \
      "Use at most $MAX_PASSWORD_BYTES bytes."
  fi
  if [[ $password == [[:blank:]]* || $password == *[[:blank:]] ]]; then
    warn "the share's $1 starts or ends with a space, which is kept as part of it"
  fi
}

# mount.cifs takes each byte after the `=` of a line as the value, and passes over a line that it does not know.
refuse_unusable_credentials_file() {
  local file=$1 quoted key='^[[:blank:]]*(user|pass|dom)[^=]*=' clean
  printf -v quoted %q "$file"
  clean="sed -i --follow-symlinks '1s/^\\xEF\\xBB\\xBF//; s/\\r\$//' $quoted"
  if [[ ! -f $file ]]; then
    objection "the credentials file $file is missing. Nothing was changed." 'Put it there, or give a username and password.'
  elif has_bytes "$file" '^(\xFF\xFE|\xFE\xFF)'; then
    objection "the credentials file $file is UTF-16, which mount.cifs cannot read. Nothing was changed." \
      "Convert it: iconv -f UTF-16 -t UTF-8 -o $quoted $quoted && $clean"
  elif has_bytes "$file" '^\xEF\xBB\xBF(user|pass)|^\s*(user|pass)[^=]*=.*\r'; then
    objection "the credentials file $file has a CR or a byte-order mark, which mount.cifs takes literally. Nothing was changed." \
      "Convert it: $clean"
  elif has_bytes "$file" "$key"'([ \t"\x27]|.*[ \t]$)'; then
    warn "$file has quotes or a space around a value, which mount.cifs keeps as part of it"
  fi
}

has_bytes() {
  LC_ALL=C grep -qaiP -- "$2" "$1"
}
