# Reads a Secret where Terraform applies. It gives the same value as Secret.read. Written for bash 3.2, which macOS has.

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
  if [[ $form == line ]]; then drop_blank_lines; fi
  [[ $ASTRO_CLUSTER_SECRET ]] || fail "the secret in ${place#* } is empty." 'Put the value in it.'
}

read_secret_variable() {
  local copy=ASTRO_CLUSTER_GIVEN_$1
  ASTRO_CLUSTER_SECRET=${!copy-}
  [[ $ASTRO_CLUSTER_SECRET ]] || fail "the secret in \$$1 is not set." 'Set that variable wherever Terraform applies.'
}

# read_secret_file PATH FORM
read_secret_file() {
  local text=''
  [[ -r $1 && ! -d $1 ]] || fail "the secret file $1 cannot be read." 'Put it wherever Terraform applies.'
  # `read` succeeds only where it meets a NUL, which no text has.
  if IFS= read -r -d '' text < <(file_as_utf8 "$@" 2>/dev/null || printf '\0'); then
    fail "the secret file $1 is not UTF-8 text." 'Save it as UTF-8, and a key as PEM. UTF-16 needs a byte-order mark, and iconv.'
  fi
  text=${text#$'\357\273\277'}
  case $text in
    *$'\r\n') ASTRO_CLUSTER_SECRET=${text%$'\r\n'} ;;
    *) ASTRO_CLUSTER_SECRET=${text%$'\n'} ;;
  esac
}

# file_as_utf8 PATH FORM
file_as_utf8() {
  local start=''
  IFS= read -r -d '' -n 2 start <"$1" || true
  case $2:$start in
    keytab:$'\5\2') base64 <"$1" | tr -d '\r\n' ;;
    *:$'\377\376' | *:$'\376\377') iconv -f UTF-16 -t UTF-8 <"$1" ;;
    *) cat <"$1" ;;
  esac
}

drop_blank_lines() {
  local before=$'^[ \t\r\n]*[\r\n]' after=$'[\r\n][ \t\r\n]*$' text=$ASTRO_CLUSTER_SECRET
  if [[ $text =~ $before ]]; then text=${text:${#BASH_REMATCH[0]}}; fi
  if [[ $text =~ $after ]]; then text=${text:0:${#text}-${#BASH_REMATCH[0]}}; fi
  ASTRO_CLUSTER_SECRET=$text
}
