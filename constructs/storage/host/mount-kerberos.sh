# Tries a mount's keytab before it goes live, and says why Kerberos failed. kerberos-upcall.sh does the logging in.

readonly TRIAL_LOGIN=trial-$PART TRIAL_RULE=/etc/request-key.d/astro-cluster-trial-$PART.conf
LOGIN_FOLDER=/etc/astro-cluster/$PART.kerberos

uses_keytab() {
  [[ $(setting kerberosFiles) ]]
}

refuse_missing_keytab() {
  local file
  file=$(setting foreignKeytab)
  if [[ $file && ! -f $file ]]; then
    fail "the keytab $file is missing. Nothing was changed." 'Put it there, or give it as a Secret in keytab.'
  fi
}

# Lets the kernel log in as TRIAL_LOGIN with the staged files, while live mounts go on with theirs.
start_kerberos_trial() {
  local file
  LOGIN_FOLDER=$SCRATCH/$TRIAL_LOGIN.kerberos
  rm -rf "$LOGIN_FOLDER" && mkdir "$LOGIN_FOLDER"
  for file in $(setting kerberosFiles); do mv "$(staged "$file")" "$LOGIN_FOLDER/${file##*/}"; done
  # The script is on disk, so that a rule which a power cut leaves behind still answers for other mounts.
  replace_file "$PART_STATE/upcall.sh" <"$LOGIN_FOLDER/upcall.sh"
  ln -sfT "$LOGIN_FOLDER" "$PART_STATE/$TRIAL_LOGIN.kerberos"
  # request-key takes the most specific rule, and `ver=0x*` beats the `ver=*` of the live mounts.
  replace_file "$TRIAL_RULE" <<<"create cifs.spnego ver=0x* * /bin/bash $PART_STATE/upcall.sh answer %k %u %d"
}

end_kerberos_trial() {
  rm -f "$TRIAL_RULE"
}

# Fails if Kerberos is why the mount failed. The kernel says no more than that it got no key.
fail_without_ticket() {
  local OUTPUT status=0 server=${SOURCE#//} cause remedy
  server=${server%%/*}
  bounded 60 keyctl session - bash "$LOGIN_FOLDER/upcall.sh" check "$LOGIN_FOLDER" "$server" || status=$?
  ((status)) || return 0
  if ((status == TIMED_OUT)); then OUTPUT+=$'\nCannot contact any KDC in time'; fi

  case $OUTPUT in
    *'base64: '* | *'klist: '*)
      cause='the keytab is damaged, or is not a keytab'
      remedy="keytabFile names the binary file, and keytab holds what \`base64 web.keytab\` prints." ;;
    *'has no key for'*)
      cause='the keytab is for another principal'
      remedy='Set principal to one that it has, in the same case.' ;;
    *'Cannot find KDC'*)
      cause='this host knows no KDC for the realm'
      remedy="Set kdcs in the share's credentials. A realm is usually written in capitals." ;;
    *'Cannot contact any KDC'* | *'Resource temporarily unavailable'*)
      cause='no KDC answers'
      remedy='Check kdcs, that they are up, and that firewalls pass port 88.' ;;
    *'Clock skew'*)
      cause="this host's clock and the KDC's are too far apart"
      remedy='Let both follow a time server.' ;;
    *'Preauthentication failed'* | *'Password incorrect'* | *'no suitable keys'* | *'integrity check failed'*)
      cause="the keytab's key is not the one that the KDC has"
      remedy='Export the keytab again. Each new export or password makes earlier ones worthless.' ;;
    *'kinit: Client '*'not found'* | *revoked* | *expired*)
      cause='the KDC does not know the principal, or it is disabled or expired'
      remedy='Create or renew the account, and export its keytab.' ;;
    *'kvno: Server '*'not found'*)
      cause="the KDC has no SPN cifs/$server"
      remedy='Name the server in unc as its SPN does, not by an address or an alias. Or add that SPN.' ;;
    *)
      cause='Kerberos gave no ticket'
      remedy="The KDC's log tells more." ;;
  esac
  fail "cannot mount $SOURCE: $cause." "$remedy" "${OUTPUT##*$'\n'}"
}
