# Reads a Secret where Terraform applies. Keep in step with secret-forms.ts. Written for bash 3.2, which macOS has.

# This file is sourced first, and copies the environment before a variable of ours can hide one of the user's.
for ASTRO_CLUSTER_NAME in $(compgen -e); do
  [[ $ASTRO_CLUSTER_NAME == ASTRO_CLUSTER_ENTRY_* || $ASTRO_CLUSTER_NAME == *[!A-Za-z0-9_]* ]] ||
    printf -v "ASTRO_CLUSTER_GIVEN_$ASTRO_CLUSTER_NAME" %s "${!ASTRO_CLUSTER_NAME-}"
done

# read_secret '[FORM] env NAME' | '[FORM] file PATH': sets ASTRO_CLUSTER_SECRET
read_secret() {
  local LC_ALL=C form=text place=$1
  if [[ $1 != env\ * && $1 != file\ * ]]; then form=${1%% *} place=${1#* }; fi
  if [[ $place == env\ * ]]; then
    read_secret_variable "${place#* }"
  else
    read_secret_file "$(local_path "${place#* }")" "$form"
  fi
  case $form in
    line) drop_blank_lines ;;
    private-key) make_key_readable ;;
  esac
  [[ $ASTRO_CLUSTER_SECRET ]] || fail "the secret in ${place#* } is empty." 'Put the value in it.'
}

read_secret_variable() {
  local copy=ASTRO_CLUSTER_GIVEN_$1
  ASTRO_CLUSTER_SECRET=${!copy-}
  [[ $ASTRO_CLUSTER_SECRET ]] || fail "the secret in \$$1 is not set." 'Set that variable wherever Terraform applies.'
}

# read_secret_file PATH FORM
read_secret_file() {
  local text='' has_nul=false
  [[ -r $1 && ! -d $1 ]] || fail "the secret file $1 cannot be read." 'Put it wherever Terraform applies.'
  if IFS= read -r -d '' text <"$1"; then has_nul=true; fi
  if [[ $2 == keytab && $text == $'\5\2'* ]]; then
    text=$(base64 <"$1" | tr -d '\r\n')
  elif [[ $text == $'\377\376'* ]] || { $has_nul && ((${#text} == 1)); }; then
    read_utf16 "$1" UTF-16LE
  elif [[ $text == $'\376\377'* ]] || { $has_nul && [[ -z $text ]]; }; then
    read_utf16 "$1" UTF-16BE
  elif $has_nul; then
    refuse_binary_secret "$1"
  fi
  text=${text#$'\357\273\277'}
  case $text in
    *$'\r\n') ASTRO_CLUSTER_SECRET=${text%$'\r\n'} ;;
    *) ASTRO_CLUSTER_SECRET=${text%$'\n'} ;;
  esac
}

# read_utf16 PATH ENCODING: sets the caller's `text`.
read_utf16() {
  command -v iconv >/dev/null || fail "the secret file $1 is UTF-16, and this machine has no iconv." 'Save it as UTF-8.'
  # `read` succeeds only where it meets a NUL, which is also the sign that iconv failed.
  if IFS= read -r -d '' text < <(iconv -f "$2" -t UTF-8 <"$1" 2>/dev/null || printf '\0'); then
    refuse_binary_secret "$1"
  fi
}

refuse_binary_secret() {
  fail "the secret file $1 is not UTF-8 text." 'Save it as UTF-8, and a key as PEM. Synth says more where it can read the file.'
}

drop_blank_lines() {
  local before=$'^[ \t\r\n]*[\r\n]' after=$'[\r\n][ \t\r\n]*$' text=$ASTRO_CLUSTER_SECRET
  if [[ $text =~ $before ]]; then text=${text:${#BASH_REMATCH[0]}}; fi
  if [[ $text =~ $after ]]; then text=${text:0:${#text}-${#BASH_REMATCH[0]}}; fi
  ASTRO_CLUSTER_SECRET=$text
}

make_key_readable() {
  local begin='-----BEGIN [A-Z ]*PRIVATE KEY-----' end='-----END [A-Z ]*PRIVATE KEY-----' lf=$'\n' mark=$'\357\273\277'
  local blanks="[^$lf!-~]*" body
  local readable="(^|$lf|$mark)$begin$blanks$lf($blanks$lf)?(${blanks}[A-Za-z0-9+/=][^$lf-]*$lf)+$end$blanks($lf|\$)"
  local block="($begin)([^-]*)($end)"
  [[ ! $ASTRO_CLUSTER_SECRET =~ $readable && $ASTRO_CLUSTER_SECRET =~ $block ]] || return 0
  body=${BASH_REMATCH[2]//\\[rn]/}
  body=${body//[^A-Za-z0-9+\/=]/}
  ASTRO_CLUSTER_SECRET=${BASH_REMATCH[1]}$lf
  while [[ $body ]]; do ASTRO_CLUSTER_SECRET+=${body:0:64}$lf body=${body:64}; done
  ASTRO_CLUSTER_SECRET+=${BASH_REMATCH[3]}
}
