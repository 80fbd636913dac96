# Where each site's data is, and what the app's changes mean for it. The bundle's `sites` has what the app wants:
# `site PART HOST[,HOST...] FOLDER ID`, `replaces PART`, and `destroys-first` where Terraform does so before it creates.

readonly WANTED_SITES=astro-cluster/sites

# Writes `sites`, with `PART FOLDER MACHINE ID` for each. The ledger is believed, unless its machine has lost the site
# and another has it, as after an unfinished deploy. For a pool, a replica that stays is preferred.
locate_sites() {
  local part folder connection id fate report
  {
    while read -r part folder connection id; do
      use_connection "$(base64 --decode <<<"$connection")"
      if [[ -e $MACHINE/reached ]] && ! runs_site "$MACHINE" "$part"; then printf 3; else printf 1; fi
      echo " $part $folder $MACHINE $id"
    done < <(state_says site)
    for report in "$RUN"/machines/*/report; do
      while read -r _ part folder fate id; do
        [[ $fate == live ]] || continue
        if grep -q "^party .* $part$" "$report" && is_wanted_on "$part" "${report%/*}"; then printf 0; else printf 2; fi
        echo " $part $folder ${report%/*} $id"
      done < <(grep -s '^site ' "$report")
    done
  } | sort -s -k 1,1 | awk '!seen[$2]++' | cut -c 3- >"$RUN/sites"
}

# wanted_hosts_of PART: prints their names.
wanted_hosts_of() {
  grep -s "^site $1 " "$WANTED_SITES" | cut -d ' ' -f 3 | tr , '\n' || true
}

# is_wanted_on PART MACHINE
is_wanted_on() {
  local host
  for host in $(wanted_hosts_of "$1"); do
    if [[ $(machine_named "$host") == "$2" ]]; then return 0; fi
  done
  return 1
}

# Whether the app wants the part as a replica of a pool. A replica has no data of its own to move.
is_replicated() {
  grep -qs " replica .* $1$" "$WANTED_POOLS"
}

# runs_site MACHINE PART [FATE]
runs_site() {
  grep -qsE "^site $2 [^ ]+ ${3-live} " "$1/report"
}

# A rename looks like one site leaving and another arriving, and only the app can say which it is.
refuse_unexplained_rename() {
  local part id leaving=() arriving=() renames='' replacements=''
  [[ -e $WANTED_SITES ]] || return 0
  while read -r part _ _ id; do
    grep -qE "^(site|replaces) $part( |$)" "$WANTED_SITES" || leaving+=("$id")
  done <"$RUN/sites"
  while read -r _ part _ _ id; do
    grep -q "^$part " "$RUN/sites" || arriving+=("$id")
  done < <(grep '^site ' "$WANTED_SITES")
  ((${#leaving[@]} && ${#arriving[@]})) || return 0

  [[ ${leaving[*]} != "${arriving[*]}" ]] ||
    stop 'the stack has a new name, and hosts know its sites and their data by the old one. Nothing was changed.' \
      'Give the stack its old name.'
  for id in "${leaving[@]}"; do
    renames+="${renames:+ or }renamedFrom: '$id'," replacements+="${replacements:+, }'$id'"
  done
  stop "this takes away the origin $(listed "${leaving[@]}") and adds $(listed "${arriving[@]}"), which may be the same site. Nothing was changed." \
    "If it is, add this to the new one's props, and it goes on with its data:  $renames" \
    "If it is another site, add this, and it starts with none. The old data is kept:  replaces: [$replacements],"
}

listed() {
  local text
  printf -v text '%s, ' "$@"
  echo "${text%, }"
}

# find_move PART TARGET: sets MOVE to `none`, `resume`, `carry` or `abandon`, and SOURCE, FOLDER and SITE_ID.
find_move() {
  local target=$2
  MOVE=none
  read -r _ FOLDER SOURCE SITE_ID < <(grep "^$1 " "$RUN/sites") || return 0
  if [[ $SOURCE == "$target" ]] || is_one_machine "$SOURCE" "$target"; then
    if runs_site "$target" "$1" '(leaving|moved)'; then MOVE=resume; fi
  elif [[ ! -e $SOURCE/reached ]] && runs_site "$target" "$1" && grep -q '^up-to-date' "$target/report"; then
    : # The machine has a new address.
  elif (use_machine "$SOURCE" && is_forgotten); then
    MOVE=abandon
  else
    MOVE=carry
  fi
}

is_one_machine() {
  [[ -e $1/reached && $(grep -sE '^(identity|site) ' "$1/report") == "$(grep -sE '^(identity|site) ' "$2/report")" ]]
}

# each_move COMMAND: runs it with PART and TARGET for each of the app's sites whose data is not ready where it is wanted.
each_move() {
  local part host target
  [[ -e $WANTED_SITES ]] || return 0
  while read -r _ part host _ <&4; do
    if is_replicated "$part"; then continue; fi
    read -r _ target < <(grep "^$host " "$RUN/wanted-origins") || continue
    find_move "$part" "$target"
    if [[ $MOVE != none ]]; then "$1" "$part" "$target"; fi
  done 4< <(grep '^site ' "$WANTED_SITES")
}

# Prints the id of each site that is on this machine, and that the app wants on a host of another name.
departing_sites() {
  local part place id wanted
  while read -r part _ place id; do
    [[ $place == "$MACHINE" ]] || continue
    wanted=$(wanted_hosts_of "$part")
    if [[ $wanted && $wanted != "$ASTRO_CLUSTER_HOST" ]] && ! is_replicated "$part"; then echo "$id"; fi
  done <"$RUN/sites"
}

# If Terraform destroys before it creates, the state loses the old host before the move has succeeded. Only the ledger
# (see guard-resources.ts) then records where the data is.
refuse_move_without_ledger() {
  [[ ! $(state_says ledger) ]] && grep -qsx destroys-first "$WANTED_SITES" || return 0
  stop "$1 cannot move before this state has recorded where its data is. Nothing was changed." \
    'Deploy once with it on the host that has it now, and then move it.'
}

# name_of MACHINE
name_of() (
  use_machine "$1"
  echo "$ASTRO_CLUSTER_HOST ($ASTRO_CLUSTER_MACHINE)"
)

# refuse_impossible_move PART TARGET
refuse_impossible_move() (
  local move forget
  if [[ $MOVE == resume && ! ${ASTRO_CLUSTER_ADOPTING-} ]] && runs_site "$2" "$1" moved; then
    stop "$SITE_ID has moved away from $(name_of "$2") in a deploy that this state has not recorded, so its data there is old. Nothing was changed." \
      'Put it in the app on the host that it went to, and see that this answers. To go back to the old data: astro-cluster adopt'
  fi
  [[ $MOVE == carry ]] || return 0
  refuse_move_without_ledger "$SITE_ID"
  move="$SITE_ID moves from $(name_of "$SOURCE") to $(name_of "$2")"
  if (use_machine "$2" && is_skipped); then
    stop "$move, which is skipped. Nothing was changed." 'Move it when that host is back.'
  fi
  use_machine "$SOURCE"
  forget="set ASTRO_CLUSTER_FORGET_HOSTS=$ASTRO_CLUSTER_HOST, and restore a backup after the deploy."
  if [[ ! -e $SOURCE/reached ]]; then
    stop "$move, and its data cannot be fetched, since the old host is skipped or does not answer. Nothing was changed." \
      "Bring it up. If it is gone for good, $forget"
  elif runs_site "$SOURCE" "$1" arriving ||
    { grep -q '^role origin blank' "$SOURCE/report" && ! grep -qxF "folder $FOLDER" "$SOURCE/report"; }; then
    stop "$move, and the old host no longer has its data. Nothing was changed." "To move it without, $forget"
  fi
)

# describe_move PART TARGET
describe_move() {
  case $MOVE in
    carry)
      echo "The data of $SITE_ID moves from $(name_of "$SOURCE") to $(name_of "$2"). The site stops for the last copy, and starts there with the app's release. The old host keeps its copy in $FOLDER."
      ;;
    abandon)
      echo "The data of $SITE_ID STAYS BEHIND in $FOLDER on $(name_of "$SOURCE"), which is forgotten. To put a backup on $(name_of "$2") afterwards: astro-cluster restore"
      ;;
    resume) echo "$SITE_ID starts again on $(name_of "$2"), which a move that did not end had stopped." ;;
  esac
}
