# The distribution's nginx, which we may share with other sites and clusters.

readonly MAIN_CONFIG=/etc/nginx/nginx.conf STOCK_SITE=$NGINX_SITES/default
readonly MARK='# astro-cluster, was:'

# Only nginx.conf can set these. A value that someone chose is left alone, and a mark keeps what each line was.
raise_stock_limits() {
  local main_config
  main_config=$(<"$MAIN_CONFIG")
  local edits=(-e "s/^(\\s*)(worker_connections 768;)\$/\\1worker_connections 16384; $MARK \\2/")
  add_unless_set server_names_hash_bucket_size 512 'include /etc/nginx/mime.types;'
  add_unless_set variables_hash_bucket_size 128 'default_type application/octet-stream;'
  add_unless_set pcre_jit on 'worker_processes auto;'
  if ((${#edits[@]} > 2)) || [[ $main_config =~ $'\n'[[:space:]]*'worker_connections 768;' ]]; then
    edit_main_config "${edits[@]}"
  fi
}

# add_unless_set DIRECTIVE VALUE STOCK_LINE: adds an edit to the caller's `edits`. The directive is appended to
# STOCK_LINE, which must be in the block where the directive belongs.
add_unless_set() {
  if [[ $main_config == *" $1 $2; $MARK"* ]]; then return; fi
  if grep -RqsE "^[^#]*\\b$1\\b" /etc/nginx --exclude-dir=astro-cluster; then return; fi
  edits+=(-e "s|^(\\s*)($3)\$|\\1\\2 $1 $2; $MARK \\2|")
}

restore_stock_limits() {
  edit_main_config -e "s/^(\\s*).*; $MARK (.*)/\\1\\2/"
}

edit_main_config() {
  sed -E "$@" "$MAIN_CONFIG" >"$SCRATCH/nginx.conf"
  cmp -s "$SCRATCH/nginx.conf" "$MAIN_CONFIG" || replace_file "$MAIN_CONFIG" <"$SCRATCH/nginx.conf"
}

# The package's welcome page answers for every unknown Host. We disable it only if nobody has made use of it.
stock_site_is_unused() {
  [[ $(readlink "$STOCK_SITE") == "$NGINX_STOCK_SITE" ]] &&
    [[ ! $(find "${NGINX_STOCK_PAGE%/*}" -mindepth 1 ! -path "$NGINX_STOCK_PAGE" -print -quit 2>/dev/null) ]] &&
    dpkg-query -W -f '${Conffiles}' nginx-common | grep -qF "$NGINX_STOCK_SITE $(md5sum <"$STOCK_SITE" | cut -c-32)"
}

serves_other_sites() {
  local file
  for file in "$NGINX_SITES"/* /etc/nginx/conf.d/*.conf; do
    if [[ -e $file ]]; then return 0; fi
  done
  return 1
}

# LimitNOFILE counts from the next start, and the workers of a reload take their limit from the master.
raise_open_files_limit() {
  local master
  master=$(systemctl show --property MainPID --value nginx.service)
  if ((master)); then prlimit --pid "$master" --nofile=65536: 2>/dev/null || true; fi
}
