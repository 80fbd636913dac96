# Reads a Secret where Terraform applies. Keep in step with `read` in secret.ts.

# read_secret 'env NAME' | 'file PATH': sets SECRET
read_secret() {
  local location=${1#* } path
  SECRET=''
  if [[ $1 == env\ * ]]; then
    SECRET=${!location-}
    [[ $SECRET ]] || fail "the secret in \$$location is not set." 'Set that variable wherever Terraform applies.'
    return
  fi
  path=$(local_path "$location")
  [[ -r $path ]] || fail "the secret file $path cannot be read." 'Put it wherever Terraform applies.'
  if IFS= read -r -d '' SECRET <"$path"; then fail "the secret file $path is not UTF-8 text." 'Save it as UTF-8.'; fi
  SECRET=${SECRET#$'\357\273\277'}
  case $SECRET in
    *$'\r\n') SECRET=${SECRET%$'\r\n'} ;;
    *) SECRET=${SECRET%$'\n'} ;;
  esac
  [[ $SECRET ]] || fail "the secret file $path is empty." 'Put the value in it.'
}
