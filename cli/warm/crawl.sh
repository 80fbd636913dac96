# crawl SOCKET URL ORDER: gives a record for each line of nginx's answer, as it comes.
crawl() {
  local line
  curl -q -s --no-buffer --noproxy '*' --unix-socket "$1" --header Expect: --data-binary @- "$2" <<<"$3" |
    while IFS= read -r line; do
      printf %s "$line"
      end_record line
    done
  ((PIPESTATUS[0] != 7)) || { echo 'its nginx is not running' && return 1; }
}
