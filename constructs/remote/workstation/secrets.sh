# Reads a Secret where Terraform applies. Keep in step with `read` in secret.ts.

# This file is sourced first, and copies the environment before a variable of ours can hide one of the user's.
for ASTRO_CLUSTER_NAME in $(compgen -e); do
  [[ $ASTRO_CLUSTER_NAME == ASTRO_CLUSTER_ENTRY_* || $ASTRO_CLUSTER_NAME == *[!A-Za-z0-9_]* ]] ||
    printf -v "ASTRO_CLUSTER_GIVEN_$ASTRO_CLUSTER_NAME" %s "${!ASTRO_CLUSTER_NAME-}"
done

# read_secret 'env NAME' | 'file PATH': sets ASTRO_CLUSTER_SECRET
read_secret() {
  if [[ $1 == env\ * ]]; then read_secret_variable "${1#* }"; else read_secret_file "$(local_path "${1#* }")"; fi
}

read_secret_variable() {
  local copy=ASTRO_CLUSTER_GIVEN_$1
  ASTRO_CLUSTER_SECRET=${!copy-}
  [[ $ASTRO_CLUSTER_SECRET ]] || fail "the secret in \$$1 is not set." 'Set that variable wherever Terraform applies.'
}

read_secret_file() {
  local text=''
  [[ -r $1 ]] || fail "the secret file $1 cannot be read." 'Put it wherever Terraform applies.'
  if IFS= read -r -d '' text <"$1"; then fail "the secret file $1 is not UTF-8 text." 'Save it as UTF-8.'; fi
  text=${text#$'\357\273\277'}
  case $text in
    *$'\r\n') text=${text%$'\r\n'} ;;
    *) text=${text%$'\n'} ;;
  esac
  [[ $text ]] || fail "the secret file $1 is empty." 'Put the value in it.'
  ASTRO_CLUSTER_SECRET=$text
}
