# Reads an smb.conf, on a host that may have none of Samba's tools: a domain member often has the file alone.
# shellcheck disable=SC2034

readonly SMB_CONF=/etc/samba/smb.conf
readonly MAX_INCLUDE_DEPTH=10
# As Samba compares names: in lower case, without spaces.
declare -grA SMB_SYNONYMS=(
  [allowhosts]=hostsallow [denyhosts]=hostsdeny
  [smbencrypt]=serversmbencrypt
  [minprotocol]=serverminprotocol [maxprotocol]=servermaxprotocol [protocol]=servermaxprotocol
  [root]=rootdirectory [rootdir]=rootdirectory
  [smbports]=serversmbtransports
)

# read_smb_conf FILE
# Sets SMB_SHARES to the names of its shares, and what `global_value` and `global_line` answer.
read_smb_conf() {
  local in_global=true
  declare -gA SMB_VALUES=() SMB_LINES=()
  SMB_SHARES=()
  read_smb_conf_file "$1" 0
}

# read_smb_conf_file FILE DEPTH
read_smb_conf_file() {
  local line piece
  [[ -f $1 ]] && (($2 < MAX_INCLUDE_DEPTH)) || return 0
  while IFS= read -r line || [[ $line ]]; do
    [[ ! $line =~ ^[[:space:]]*([#\;]|$) ]] || continue
    while [[ $line =~ ^(.*)\\[[:space:]]*$ ]]; do
      line=${BASH_REMATCH[1]}
      IFS= read -r piece || [[ $piece ]] || break
      line+=$piece
    done
    read_smb_conf_line "$line" "$2"
  done <"$1"
}

# read_smb_conf_line LINE DEPTH
read_smb_conf_line() {
  local name value words
  IFS=$' \t\r' read -ra words <<<"${1/=/ = }"
  if [[ ${words[*]} =~ ^\[([^]]*)\] ]]; then
    name=${BASH_REMATCH[1]} in_global=false
    if is_global_section "$name"; then in_global=true; else SMB_SHARES+=("$name"); fi
  elif [[ ${words[*]} =~ ^([^=]+)\ =\ ?(.*)$ ]]; then
    value=${BASH_REMATCH[2]}
    find_key "${BASH_REMATCH[1]}"
    if [[ $SMB_KEY == include ]]; then
      read_smb_conf_file "$value" "$(($2 + 1))"
    elif $in_global; then
      SMB_VALUES[$SMB_KEY]=$value SMB_LINES[$SMB_KEY]=${words[*]}
    fi
  fi
}

is_global_section() {
  local name=${1// /}
  [[ ${name,,} =~ ^globals?$ ]]
}

# find_key PARAMETER: sets SMB_KEY, which is the same for all its spellings.
find_key() {
  local name=${1// /}
  name=${name,,}
  SMB_KEY=${SMB_SYNONYMS[$name]-$name}
}

# global_value PARAMETER: in lower case, or nothing where [global] does not set it.
global_value() {
  find_key "$1"
  local value=${SMB_VALUES[$SMB_KEY]-}
  printf '%s' "${value,,}"
}

# global_line PARAMETER: as the administrator wrote it, for a message.
global_line() {
  find_key "$1"
  printf '%s' "${SMB_LINES[$SMB_KEY]-}"
}

global_is_on() {
  [[ $(global_value "$1") =~ ^(yes|true|on|1)$ ]]
}

# Prints the line that makes Samba a member or a controller of a domain, or fails.
domain_line() {
  if [[ ! $(global_value 'server role') =~ ^(|auto|standalone|standalone\ server)$ ]]; then
    global_line 'server role'
  elif [[ $(global_value security) =~ ^(ads|domain)$ ]]; then
    global_line security
  else
    global_is_on 'domain logons' && global_line 'domain logons'
  fi
}

# run_testparm FILE: leaves the settings as Samba reads them in TESTPARM_DUMP, and all its remarks in COMPLAINTS.
run_testparm() {
  local status=0
  TESTPARM_DUMP=$SCRATCH/testparm.conf
  testparm --suppress-prompt "$1" >"$TESTPARM_DUMP" 2>"$SCRATCH/testparm.log" || status=$?
  # Drop the lines that testparm prints for every file.
  # smbd makes /run/samba when it first starts.
  COMPLAINTS=$(sed -E -e '/^(Load smb config files from |Loaded services file OK|Weak crypto is |Server role: |$)/d' \
    -e '\%^WARNING: \w+ directory /run/samba does not exist%d' "$SCRATCH/testparm.log")
  return "$status"
}

# require_sound_config FILE OUR_PART_OF_IT: testparm exits with 0 for a parameter that Samba would ignore.
require_sound_config() {
  local line
  if ! run_testparm "$2" || [[ $COMPLAINTS == *[Uu]'nknown parameter'* ]] || ! run_testparm "$1"; then
    fail 'testparm refuses the new configuration.' "$COMPLAINTS"
  fi
  [[ $COMPLAINTS ]] || return 0
  while IFS= read -r line; do note "testparm says: $line"; done <<<"$COMPLAINTS"
}
