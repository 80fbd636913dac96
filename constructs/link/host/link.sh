# The driver of one end of the cluster's mutual TLS: its key, and the certificates that it trusts.
# constructs/link/link.ts describes the folder, and constructs/deploy/host/keys.sh how the public keys get here.

FOLDER=$(setting folder)
readonly NEEDS_RELOAD=$PART_STATE/needs-reload FORMER_GROUPS=$PART_STATE/former-groups
declare -gA KEY_OF=() MEMBERS_OF=() LISTED=()

introduce() {
  if ! has_key; then
    make_folder "$FOLDER"
    make_key "$FOLDER"
    sync --file-system "$FOLDER"
    is_new || : >"$NEEDS_RELOAD"
  fi
  [[ -s $PART_STATE/public-key && $(<"$PART_STATE/public-key") == "$(<"$FOLDER/public-key")" ]] ||
    cp "$FOLDER/public-key" "$PART_STATE"
}

prepare() {
  # Make the key again if it is missing, as it is when a failed deploy removed this part and is now being undone.
  introduce
  chgrp "$(setting reader)" "$FOLDER/key.pem"
  chmod 0640 "$FOLDER/key.pem"
  if upgrades_format_1; then allow_plain_links; fi
  previous_setting groups | sed -n '/^nodes /p' | defer_withdrawal "$FORMER_GROUPS"
  # The running configuration still needs its own peers, so until `commit` trust only grows.
  write_trust "$(previous_setting groups)"
}

activate() {
  if $RESTORING; then write_trust; fi
  reload_readers
}

learn() {
  offered_key plain-links
  case $OFFERED in
    closing) rm -f "$FOLDER"/plain/to-* ;;
    closed) rm -rf "$FOLDER/plain" ;;
  esac
  write_trust
  reload_readers
  sync --file-system "$FOLDER" "$PART_STATE"
}

withdraw() {
  commit
}

# Old groups and keys are deleted only here, because undoing a failed deploy would still need them.
commit() {
  local bundle group id
  write_trust
  reload_readers
  for bundle in "$FOLDER"/*.nginx; do
    group=${bundle%.nginx}
    [[ ${MEMBERS_OF[${group##*/}]+set} ]] || rm -rf -- "$group" "$group".{pem,curl,nginx}
  done
  for id in "${!KEY_OF[@]}"; do [[ ${LISTED[$id]-} ]] || unset 'KEY_OF[$id]'; done
  save_keys
}

inspect() {
  if ! has_key; then
    differs "the key in $FOLDER is missing"
    return
  fi
  [[ $(stat -c '%a %U %G' "$FOLDER/key.pem") == "640 root $(setting reader)" ]] || differs "$FOLDER/key.pem has another owner or mode"
  [[ ! -e $NEEDS_RELOAD ]] || differs 'a new key has not been loaded'
  read_members
  if ((${#RENEWED[@]})); then
    differs "it lacks the new key of ${RENEWED[*]##*@}, and so refuses that host"
  else
    each_file report_file report_stranger
  fi
}

remove() {
  rm -rf -- "$FOLDER"
  remove_our_empty_folders "$FOLDER"
}

has_key() {
  [[ -s $FOLDER/key.pem && -s $FOLDER/certificate.pem && -s $FOLDER/public-key ]]
}

# read_members [FURTHER_GROUPS]: fills MEMBERS_OF with each group's ids, and KEY_OF with their keys. RENEWED has the ids
# for which this run has brought another key than the stored one.
read_members() {
  local group part hosts host id key
  RENEWED=() MEMBERS_OF=() LISTED=()
  if [[ -e $PART_STATE/trusted ]]; then
    while read -r id key; do [[ $id != *@* ]] || KEY_OF[$id]=$key; done <"$PART_STATE/trusted"
  fi
  while read -r group part hosts; do
    MEMBERS_OF[$group]+=''
    for host in $hosts; do
      id=$part@$host
      [[ "${MEMBERS_OF[$group]} " != *" $id "* ]] || continue
      MEMBERS_OF[$group]+=" $id" LISTED[$id]=yes
      offered_key "$id"
      if [[ $OFFERED && $OFFERED != "${KEY_OF[$id]-}" ]]; then RENEWED+=("$id"); fi
      KEY_OF[$id]=${OFFERED:-${KEY_OF[$id]-unknown}}
    done
  done < <({ setting groups && echo "${1-}" && cat "$FORMER_GROUPS" 2>/dev/null; } | grep .)
}

save_keys() {
  local id
  {
    for id in "${!KEY_OF[@]}"; do echo "$id ${KEY_OF[$id]}"; done
    if [[ -d $FOLDER/plain ]]; then echo 'plain-links allowed'; fi
  } >"$PART_STATE/trusted.new"
  mv "$PART_STATE/trusted.new" "$PART_STATE/trusted"
}

# write_trust [FURTHER_GROUPS]
write_trust() {
  read_members "${1-}"
  each_file write_file remove_stranger
  save_keys
}

# each_file COMMAND_FOR_WANTED COMMAND_FOR_STRANGER
each_file() {
  local group id keys scheme file
  for group in "${!MEMBERS_OF[@]}"; do
    keys=() scheme=https
    for id in ${MEMBERS_OF[$group]}; do
      [[ ${KEY_OF[$id]} == unknown ]] || keys+=("${KEY_OF[$id]}")
    done
    if [[ -e $FOLDER/plain/$group ]]; then scheme=http; fi
    each_group_file "$1" "$FOLDER" "$group" "$scheme" "${keys[@]}"
    for file in "$FOLDER/$group"/*; do
      [[ ! -e $file || " ${keys[*]%%:*} " == *" ${file##*/} "* ]] || "$2" "$file"
    done
  done
}

has_text() {
  [[ -e $1 && $(<"$1") == "$2" ]]
}

write_file() {
  if has_text "$@"; then return; fi
  # nginx loads only these files at its start. It reads all the others for each request, so they need no reload.
  if [[ -e $1 && ${1##*/} == to-*.@(pem|nginx) ]]; then : >"$NEEDS_RELOAD"; fi
  [[ -d ${1%/*} ]] || mkdir "${1%/*}"
  printf '%s\n' "$2" >"$FOLDER/draft.file"
  mv -f "$FOLDER/draft.file" "$1"
}

remove_stranger() { rm -rf -- "$1"; }
report_file() { has_text "$@" || differs "$1 is missing, or has other content"; }
report_stranger() { differs "$1 admits a key that is no host's"; }

# The hosts of format 1 have no keys. They may go on without until a deploy has reached every host.
allow_plain_links() {
  local address group id
  for address in $(setting plainPeers); do
    # nginx names a visitor by the shortest form.
    if [[ $address == *:* ]]; then read -r address _ < <(getent ahosts "$address") || continue; fi
    [[ -d $FOLDER/plain ]] || mkdir "$FOLDER/plain"
    : >"$FOLDER/plain/$address"
  done
  read_members
  # Use plain HTTP to origins that have no key. Origins are deployed before the nodes, so these were skipped.
  for group in "${!MEMBERS_OF[@]}"; do
    [[ $group == to-* && -d $FOLDER/plain ]] || continue
    for id in ${MEMBERS_OF[$group]}; do [[ ${KEY_OF[$id]} == unknown ]] || continue 2; done
    : >"$FOLDER/plain/$group"
  done
}

reload_readers() {
  local unit
  [[ -e $NEEDS_RELOAD ]] || return 0
  for unit in $(setting units); do
    systemctl is-active --quiet "$unit" || continue
    remember_workers "$unit"
    systemctl reload-or-restart "$unit" 2>/dev/null || fail_with_journal "$unit" "$unit did not take a new key."
    await_old_workers
  done
  rm "$NEEDS_RELOAD"
}
