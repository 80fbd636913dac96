# What keeps a share off a Samba that someone else has set up. The driver sets the variables that describe the share.
# shellcheck disable=SC2153

# Samba's names of dialects. SMB2 and SMB3 stand for the newest of each.
declare -grA DIALECT_OF=(
  [core]=1.0 [coreplus]=1.0 [lanman1]=1.0 [lanman2]=1.0 [nt1]=1.0
  [smb2_02]=2.0 [smb2_10]=2.1 [smb2_22]=2.1 [smb2_24]=2.1 [smb2]=2.1
  [smb3_00]=3.0 [smb3_02]=3.0.2 [smb3_10]=3.0.2 [smb3_11]=3.1.1 [smb3]=3.1.1
)

refuse_foreign_config() {
  local others=$SCRATCH/others-smb.conf
  with_line "$SMB_CONF" "$OUR_INCLUDES" >"$others"
  refuse_clashing_config "$others"
  if [[ -e $SMB_CONF ]] && command -v testparm >/dev/null; then
    run_testparm "$others" || fail "$SMB_CONF is broken as it is. Nothing was changed." "$COMPLAINTS"
    # Check testparm's dump too: it adds the registry's settings, and includes whose names have variables.
    sed '/^[[:space:]]*include = /d' "$TESTPARM_DUMP" >"$others"
    refuse_clashing_config "$others"
  fi
}

# refuse_clashing_config FILE
refuse_clashing_config() {
  local line
  read_smb_conf "$1"
  if line=$(domain_line); then
    fail "Samba is part of a domain here ($line), and the share needs a local account. Nothing was changed." \
      'Make the share by hand, and name it with SmbShare.fromExisting.'
  fi
  if LC_ALL=C.UTF-8 grep -qixF -- "$SHARE_NAME" < <(printf '%s\n' "${SMB_SHARES[@]}" && user_shares); then
    fail "Samba has a share named $SHARE_NAME already. Nothing was changed." 'Choose another shareName.'
  fi

  find_obstacles
  ((${#OBSTACLES[@]} == 0)) ||
    fail "the [global] section of $SMB_CONF would keep clients from the share. Nothing was changed." "${OBSTACLES[@]}"
}

inspect_global_section() {
  local obstacle
  read_smb_conf "$SMB_CONF"
  find_obstacles
  for obstacle in "${OBSTACLES[@]}"; do differs "in $SMB_CONF, $obstacle"; done
}

# Sets OBSTACLES to the settings that hold for the whole server, and so cannot be overruled in our share.
find_obstacles() {
  OBSTACLES=()
  find_server_obstacles
  find_dialect_obstacles
  find_address_obstacles
}

# obstacle PARAMETER EFFECT_AND_REMEDY
obstacle() {
  OBSTACLES+=("'$(global_line "$1")' $2")
}

# obstacle_if PARAMETER PATTERN EFFECT_AND_REMEDY
obstacle_if() {
  if [[ $(global_value "$1") =~ ^($2)$ ]]; then obstacle "$1" "$3"; fi
}

find_server_obstacles() {
  local off='off|no|false|0|disabled' by_hand='Make the share by hand, and name it with SmbShare.fromExisting.'
  if [[ $(setting needsEncryption) == true ]]; then
    obstacle_if 'server smb encrypt' "$off" \
      'forbids encryption. Delete that line, or set requireEncryption: false and mount without seal.'
  fi
  obstacle_if 'ntlm auth' disabled 'forbids logins by password. Set it to ntlmv2-only.'
  obstacle_if 'encrypt passwords' "$off" 'asks for passwords in the clear, which SMB3 does not send. Delete that line.'
  obstacle_if 'config backend' registry "makes Samba ignore the file. $by_hand"
  obstacle_if 'config file' '/[^%]*' "makes Samba read another file instead. $by_hand"
  obstacle_if 'root directory' '/.+' "hides the share's directory from Samba. $by_hand"
  if [[ ! $(global_value 'smb ports') =~ ^$|(^|[^0-9])445($|[^0-9])|tcp($|[^:]) ]]; then
    obstacle 'smb ports' 'leaves out the port that clients use. Add 445.'
  fi
}

find_dialect_obstacles() {
  local oldest newest dialect
  oldest=$(global_value 'server min protocol') newest=$(global_value 'server max protocol')
  oldest=${DIALECT_OF[${oldest:-none}]-1.0} newest=${DIALECT_OF[${newest:-none}]-3.1.1}
  if [[ $newest != 3.* && $(setting needsEncryption) == true ]]; then
    obstacle 'server max protocol' 'rules out SMB3, which encryption needs. Delete that line.'
    return
  fi
  for dialect in $(setting dialects); do
    if [[ $dialect < $oldest ]]; then
      obstacle 'server min protocol' "means $oldest, and a mount has vers=$dialect. Give the mount vers: '3'."
    elif [[ $dialect > $newest ]]; then
      obstacle 'server max protocol' "means $newest, and a mount has vers=$dialect. Delete that line."
    fi
  done
}

find_address_obstacles() {
  local client parameter
  if global_is_on 'bind interfaces only' && ! interfaces_have_cluster_address; then
    obstacle 'bind interfaces only' \
      "with '$(global_line interfaces)' leaves out $CLUSTER_ADDRESS. Add it to interfaces, and restart smbd."
  fi
  [[ $(global_value 'hosts allow')$(global_value 'hosts deny') ]] || return 0
  if ! command -v testparm >/dev/null; then
    note "hosts allow and hosts deny in $SMB_CONF cannot be judged until Samba is installed"
    return
  fi
  parameter='hosts deny'
  [[ $(global_value "$parameter") ]] || parameter='hosts allow'
  for client in $(setting clients); do
    server_admits "$client" || obstacle "$parameter" "shuts out $client. Add that address to hosts allow in [global]."
  done
}

interfaces_have_cluster_address() {
  local entries entry device
  IFS=' ,;' read -ra entries <<<"${SMB_VALUES[interfaces]-}"
  read -r _ device _ < <(ip -o address show to "$CLUSTER_ADDRESS") || true
  # By default Samba takes every interface. An address that is on none reaches the host through NAT.
  [[ ${entries[*]} && $device ]] || return 0
  for entry in "${entries[@]//\"/}"; do
    # shellcheck disable=SC2053 # A name may have wildcards.
    if [[ $device == $entry ]] || addresses_of "$entry" | grep -xF -- "$CLUSTER_ADDRESS" >/dev/null; then return 0; fi
  done
  return 1
}

# addresses_of NETWORK_OR_HOST
addresses_of() {
  if [[ $1 == */* ]]; then
    ip -o address show to "$1" 2>/dev/null | awk '{ sub("/.*", "", $4); print $4 }'
  else
    getent ahosts "$1" | cut -d' ' -f1
  fi
}

# server_admits ADDRESS: smbd asks the lists of [global] at each connection, before it knows the share.
server_admits() {
  local name=''
  if global_is_on 'hostname lookups'; then read -r _ name _ < <(getent hosts "$1") || true; fi
  printf '%s\n' '[any]' 'path = /' '[global]' "$(global_line 'hosts allow')" "$(global_line 'hosts deny')" \
    >"$SCRATCH/access.conf"
  [[ $(testparm --suppress-prompt "$SCRATCH/access.conf" "${name:-$1}" "$1" 2>&1) != *'Deny connection'* ]]
}

# 0.1.0 put our include last. Once it moves to the top, a line that was added below it would become part of another
# share.
refuse_stranded_line() {
  local line share='' after_ours=false
  [[ -e $SMB_CONF ]] || return 0
  while read -r line || [[ $line ]]; do
    if [[ $line =~ $OUR_INCLUDE ]]; then
      after_ours=true
    elif [[ $line =~ ^\[([^]]*)\] ]]; then
      share=${BASH_REMATCH[1]} after_ours=false
      if is_global_section "$share"; then share=''; fi
    elif $after_ours && [[ $share && $line == [^#\;]*=* && $line != 'include = '* ]]; then
      fail "'$line' in $SMB_CONF follows our include, and would become part of [$share]. Nothing was changed." \
        'Move that line into the section that it is meant for.'
    fi
  done <"$SMB_CONF"
}
