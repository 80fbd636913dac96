# Remembers what was at a path before we came, so that removal can put it back.

originals_record() {
  local escaped=${1//%/%25}
  RECORD=$STATE_ROOT/originals/${escaped//\//%2F}
}

keep_original() {
  originals_record "$1"
  if [[ -e $RECORD.absent || -e $RECORD.kept || -L $RECORD.kept ]]; then return; fi
  if [[ -e $1 || -L $1 ]]; then
    cp -aT -- "$1" "$RECORD.copying"
    mv -T -- "$RECORD.copying" "$RECORD.kept"
  else
    : >"$RECORD.absent"
  fi
}

restore_original() {
  originals_record "$1"
  if [[ -e $RECORD.kept || -L $RECORD.kept ]]; then
    mv -fT -- "$RECORD.kept" "$1"
  elif [[ -e $RECORD.absent ]]; then
    rm -f -- "$1" "$RECORD.absent"
  fi
  remove_our_empty_folders "${1%/*}"
}

make_folder() {
  if [[ -z $1 || -d $1 ]]; then return; fi
  make_folder "${1%/*}"
  originals_record "$1"
  : >"$RECORD.folder"
  mkdir -m 0755 -- "$1"
}

remove_our_empty_folders() {
  originals_record "$1"
  if [[ -e $RECORD.folder ]] && { [[ ! -e $1 ]] || rmdir -- "$1" 2>/dev/null; }; then
    rm -f -- "$RECORD.folder"
    remove_our_empty_folders "${1%/*}"
  fi
}
