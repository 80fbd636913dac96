# What the drivers of a front and a store have in common.

PRIVATE_SOCKET=$(setting privateSocket)

make_instance_folders() {
  local folders folder mode owner path
  mapfile -t folders < <(setting folders)
  read_live_attributes "${folders[@]#* * }"
  for folder in "${folders[@]}"; do
    read -r mode owner path <<<"$folder"
    owner=${owner/worker/$WEB_USER}
    [[ ${LIVE_ATTRIBUTES[$path]-} == "$mode $owner:$WEB_GROUP" ]] ||
      install -d -m "$mode" -o "$owner" -g "$WEB_GROUP" -- "$path"
  done
}

# The front and the store share their folders, so whichever goes last removes them.
remove_instance_folders() {
  local path folders
  rm -rf -- "$PART_STATE"
  folders=("${PART_STATE%/*}/$(setting cluster)"-{front,store})
  if [[ -d ${folders[0]} || -d ${folders[1]} ]]; then return; fi
  while read -r _ _ path; do rm -rf --one-file-system -- "$path"; done < <(setting folders)
}

inspect_instance_folders() {
  local path
  while read -r _ _ path; do
    [[ -d $path ]] || differs "$path is missing"
  done < <(setting folders)
}

# For `check`: nginx makes its cache folders even in a test, and a share may not be mounted yet.
# One nginx has the fronts of all the host's clusters, so theirs are diverted too.
divert_staged_caches() {
  local file cache folder
  folder=$(setting configFolder)
  for file in "${folder%/*/*}"/*/"${folder##*/}"/global.conf; do
    cache=$(setting runFolder)/staged${file//\//-}
    sed -i -E -e "s#^(proxy_cache_path) .* (levels=)#\\1 $cache \\2#" \
      -e "s#^(\\s*client_body_temp_path) .*/\\.\"? 1;#\\1 $cache/. 1;#" "$file"
  done
}

# For `check`: keeps a staged nginx off the live one's sockets.
cover_folder() {
  mount -t tmpfs -o "mode=0750,gid=$WEB_GROUP" staged "$1"
}

# test_config [NGINX_OPTION...]: leaves nginx's messages in MESSAGES.
test_config() {
  local warning
  MESSAGES=$(nginx -t "$@" 2>&1) || fail 'nginx rejects the new configuration. Nothing was changed.' "$MESSAGES"
  while read -r warning; do note "nginx warns: $warning"; done < <(sed -n 's/^.*\[warn\] \([0-9#]*: \)\?//p' <<<"$MESSAGES")
}

runs_this_config() {
  [[ $(curl -s --max-time 5 --unix-socket "$PRIVATE_SOCKET" http://localhost/fingerprint) == "$(setting fingerprint)" ]]
}
