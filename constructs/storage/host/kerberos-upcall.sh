# request-key runs this whenever the kernel needs a Kerberos ticket for SMB: at a mount, a reconnect or an expiry.
# Usage: upcall.sh answer KEY OWNER DESCRIPTION
#        upcall.sh check FOLDER SERVER
#
# A mount of ours gets a new ticket from its keytab each time. The ticket lies in the keyring that the kernel made for
# this request, so there is no cache to renew, and none that root's own kinit could replace.
# Each mount brings a copy of this script, and whichever copy is asked answers for all.
set -euo pipefail
export PATH=/usr/sbin:/usr/bin:/sbin:/bin

# answer KEY OWNER DESCRIPTION
answer() {
  # The kernel's requests belong to root. creduid is root for the mount's own login, and the user under multiuser.
  local ours='^ver=[^;]*;host=([^;]*);ip[46]=[^;]*;sec=[^;]*;uid=[^;]*;creduid=0x0;user=([a-z0-9-]+);pid=' folder
  if [[ $2 == 0 && $3 =~ $ours ]]; then
    # A deploy's trial login has its folder beside this script. Live ones are in /etc/astro-cluster.
    for folder in {"${0%/*}",/etc/astro-cluster}/"${BASH_REMATCH[2]}.kerberos"; do
      if [[ -d $folder ]]; then
        log_in "$1" "$folder" "${BASH_REMATCH[1]}" 2>&1 | logger --tag astro-cluster-kerberos --priority daemon.err
        return
      fi
    done
  fi
  pass_on "$@"
}

# log_in KEY FOLDER SERVER
log_in() {
  get_ticket "$2"
  # cifs.upcall does not say why it failed, and kvno does.
  cifs.upcall --no-env-probe "$1" || { kvno -q "cifs/${3,,}@" && return 1; }
}

# check FOLDER SERVER: fails with the reason why that login gets no ticket for the server.
check() {
  get_ticket "$1"
  kvno -q "cifs/${2,,}@"
}

# get_ticket FOLDER
get_ticket() {
  local keytab principal principals refusal paused
  paused=$(pause_file "$1")
  if [[ -s $paused ]]; then cat "$paused" >&2 && return 1; fi
  export KRB5CCNAME=KEYRING:session:astro-cluster KRB5_CONFIG=$1/krb5.conf:/etc/krb5.conf
  if [[ -e $1/keytab.path ]]; then
    keytab=$(<"$1/keytab.path")
  else
    # The file is unlinked at once, so the keytab disappears when this process ends.
    keytab=$(mktemp -p /run astro-cluster-keytab.XXXXXX)
    exec 3<>"$keytab"
    rm "$keytab"
    keytab=/dev/fd/3
    decode_keytab <"$1/keytab.base64" >&3
  fi

  principals=$(klist -k "FILE:$keytab" | awk '$1 ~ /^[0-9]+$/ && !seen[$2]++ { print $2 }')
  principal=$(<"$1/principal")
  : "${principal:=$(grep -m1 -F '$@' <<<"$principals" || head -n1 <<<"$principals")}"
  if ! grep -qxF -- "$principal" <<<"$principals"; then
    echo "the keytab has no key for $principal, only for: ${principals//$'\n'/ }" >&2
    return 1
  fi
  if refusal=$(kinit -k -t "FILE:$keytab" -- "$principal" 2>&1); then return; fi
  echo "$refusal" >&2
  # A wrong key counts towards a lockout, as a wrong password does. A locked account pauses too: its key may also be
  # wrong.
  if [[ $refusal =~ Preauthentication\ failed|Password\ incorrect|revoked ]]; then echo "$refusal" >"$paused"; fi
  return 1
}

# pause_file FOLDER: prints the path of the flag that pauses logins. login-guard.sh removes a live mount's flag, and a
# trial's is deleted with its folder.
pause_file() {
  local name=${1##*/}
  if [[ $name == trial-* ]]; then echo "$1/paused"; else echo "/run/astro-login-${name%.kerberos}/paused"; fi
}

# Takes Windows line endings, and the lines that certutil puts around base64.
decode_keytab() {
  sed '/^-----/d' | tr -d ' \t\r\n' | base64 --decode
}

# pass_on KEY OWNER DESCRIPTION: runs the rule that would have been taken without ours, with the host's own flags.
pass_on() {
  local file operation type description command word words
  local -A macros=([%k]=$1 [%u]=$2 [%d]=$3 [%o]=create [%t]=cifs.spnego)
  # In the order of the folder, as request-key reads them.
  while IFS= read -r file; do
    while read -r operation type description _ command || [[ $operation ]]; do
      [[ "$operation $type $description" == 'create cifs.spnego *' ]] || continue
      read -ra words <<<"$command"
      for word in "${!words[@]}"; do words[word]=${macros[${words[word]}]-${words[word]}}; done
      "${words[@]}"
      return
    done <"$file"
  done < <(find /etc/request-key.d /etc/request-key.conf -maxdepth 1 -type f -name '*.conf')
  cifs.upcall "$1"
}

"$@"
