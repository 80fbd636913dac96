# Says in plain words why a mount or its proof failed. Reads the failed command's OUTPUT.

mark_kernel_log() {
  KERNEL_LOG_MARK=$(dmesg 2>/dev/null | tail -n 1) || true
}

# What the kernel has said about SMB since the mark. It often knows more than the error number does.
kernel_complaints() {
  local log
  log=$(dmesg 2>/dev/null) || true
  printf '%s\n' "${log##*"$KERNEL_LOG_MARK"}" |
    sed -E '/Attempting to mount|No dialect specified|option implicitly|cifs_mount failed/d' |
    sed -nE 's/^\[[^]]*\] ((CIFS|cifs|smb3):.*)/kernel: \1/p' |
    uniq | tail -n 3
}

# explain_mount_error NUMBER KERNEL_LOG: sets CAUSE and REMEDY.
explain_mount_error() {
  case $1:$2 in
    13:*PASSWORD_EXPIRED* | 13:*PASSWORD_MUST_CHANGE* | 13:*ACCOUNT_* | 127:* | 128:*)
      CAUSE='the account is disabled, locked or expired, or its password has expired'
      REMEDY='Renew the account on the server.' ;;
    13:*LOGON_FAILURE*)
      CAUSE='the server refused the user name or password'
      REMEDY="Check the share's credentials, and their domain." ;;
    13:*)
      CAUSE='the server denied access'
      REMEDY="Check the credentials, and that the share admits this account and this host's address ($CLUSTER_ADDRESS)." ;;
    1:*)
      CAUSE='this host is not allowed to mount'
      REMEDY='Use a virtual or physical machine: most containers cannot mount SMB.' ;;
    2:* | 6:* | 20:*)
      CAUSE='the server has no such share or folder'
      REMEDY='Check the name of the share, and create the subdirectory. For DFS, check that the target resolves here.' ;;
    5:* | 11:* | 103:* | 104:*)
      CAUSE='the server broke off the connection'
      REMEDY="Check that it admits this host, and that vers, sec and seal suit it. Its log tells more." ;;
    16:*)
      CAUSE='the mount point or the server is busy'
      REMEDY='Deploy again.' ;;
    19:*)
      CAUSE='this kernel has no cifs module'
      REMEDY='Install the modules of the running kernel, or reboot into the installed one. A container cannot mount.' ;;
    22:*)
      CAUSE='the kernel or the server refused an option'
      REMEDY='Remove the option that the kernel names. Some need a newer Linux: see docs/mount-options.md.' ;;
    66:*)
      CAUSE='the folder is a DFS link, and the server did not say where it leads'
      REMEDY="Use a name that the server knows as its own (for Samba, add it to netbios aliases), or mount the link's target." ;;
    79:*)
      CAUSE="the kernel lacks a module, usually that of the iocharset"
      REMEDY=$(how_to_get_modules) ;;
    95:*)
      CAUSE='the server does not support the dialect, or a feature that the options ask for'
      REMEDY="Try vers: '3'. Check that it offers what seal, persistenthandles or nounix: false need." ;;
    111:*)
      CAUSE='the server refused the connection'
      REMEDY='Start its SMB service, and check the port.' ;;
    112:*)
      CAUSE='the server is down, or hung up on the dialect'
      REMEDY="Check that it is running, and try vers: '3'." ;;
    101:* | 113:*)
      CAUSE='there is no route to the server'
      REMEDY='Check its address, that it is up, and that firewalls pass TCP port 445.' ;;
    110:* | 115:*)
      CAUSE='the server did not answer in time'
      REMEDY='Check its address, that it is up, and that firewalls pass TCP port 445.' ;;
    126:*)
      CAUSE='there is no Kerberos ticket, or no key to follow a DFS referral'
      REMEDY='Give the share a keytab, and name each server as its SPN does. See journalctl -t astro-cluster-kerberos.' ;;
    *)
      CAUSE='mount.cifs failed'
      REMEDY=$OUTPUT ;;
  esac
}

# The number of the error in OUTPUT. mount.cifs words some of them without one.
mount_error_number() {
  if [[ $OUTPUT =~ .*mount\ error\(([0-9]+)\) ]]; then
    echo "${BASH_REMATCH[1]}"
  elif [[ $OUTPUT == *'not supported by the system'* || $OUTPUT == *'unknown filesystem type'* ]]; then
    echo 19
  elif [[ $OUTPUT == *'Unable to find suitable address'* ]]; then
    echo 113
  elif [[ $OUTPUT == *'Server abruptly closed'* ]]; then
    echo 112
  elif (($1 == TIMED_OUT)); then
    echo 110
  fi
}

fail_to_resolve() {
  fail "cannot mount $SOURCE: this host cannot resolve the server's name." 'Check the name, or set the ip option.'
}

# What mount.cifs and the kernel said of a mount that worked, such as that they ignore an option.
note_trial_warnings() {
  local line
  while IFS= read -r line; do
    [[ -z $line || $line == 'step '* ]] || note "mounting $SOURCE: $line"
  done < <(printf '%s\n' "$OUTPUT" && kernel_complaints)
}

# fail_to_mount STATUS
fail_to_mount() {
  local number complaints details=()
  if [[ $OUTPUT == *'could not resolve address'* ]]; then fail_to_resolve; fi
  number=$(mount_error_number "$1") complaints=$(kernel_complaints)
  if [[ $(setting kerberosFiles) && $number =~ ^(110|126)$ ]]; then fail_without_ticket; fi
  explain_mount_error "$number" "$complaints"
  if [[ $(setting kerberosFiles) && $number == 13 ]]; then
    CAUSE='the server refused the Kerberos ticket, or denied access'
    REMEDY="Check the server's keytab and clock, and that the share admits this principal and $CLUSTER_ADDRESS."
  fi
  if [[ $number == 13 ]] && lacks_utf8; then
    details+=("Without nls_utf8, a user name or password that is not ASCII arrives garbled. $(how_to_get_modules)")
  fi
  if [[ $complaints ]]; then details+=("$complaints"); fi
  fail "cannot mount $SOURCE: $CAUSE${number:+ (mount error $number)}." "$REMEDY" "${details[@]}"
}

# server_was_silent STATUS: the kernel gives these errors while it reconnects.
server_was_silent() {
  (($1 == TIMED_OUT)) || [[ $OUTPUT == *': Host is down' || $OUTPUT == *': Resource temporarily unavailable' ]]
}

# fail_at_step STATUS
fail_at_step() {
  local step=mount error=${OUTPUT##*$'\n'} pattern=$'(^|.*\n)step ([a-z]+)'
  if [[ $OUTPUT =~ $pattern ]]; then step=${BASH_REMATCH[2]}; fi
  error=${error##*: }
  if [[ $step == mount ]]; then fail_to_mount "$1"; fi
  if server_was_silent "$1"; then
    fail "$SOURCE is mounted, but its server does not answer." 'Bring the server back, and deploy again.'
  fi

  case $step:$error in
    'chmod:Operation not permitted')
      fail "$LOCAL_USER cannot chmod its own file on $SOURCE, since the mount shows files as owned by another user." \
        'nginx would log "chmod() failed (1: Operation not permitted)", and every request would be a MISS.' \
        "Set noperm: true, or uid: '$LOCAL_USER', in the mount's options." ;;
    *':No space left on device' | *':Disk quota exceeded')
      fail "$SOURCE is full." 'Make room on the server.' ;;
    enter:* | list:*)
      fail "$LOCAL_USER cannot $step $MOUNT_POINT: $error." \
        'Check the uid, gid and dir_mode options, and the modes of the folders above the mount point.' ;;
    read:step*)
      fail "a file on $SOURCE did not read back as it was written." "Use cache: 'strict', and check the server's disk." ;;
    *)
      fail "$LOCAL_USER cannot $step a file on $SOURCE: $error." \
        "On the server, let the account modify files. On this side, set uid: '$LOCAL_USER' or noperm: true." \
        'For a share that is meant to be read-only, set ro: true.' ;;
  esac
}
