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

# The cache's Lua gives the answer, which ends with a digest of the policy that it has loaded.
runs_this_config() {
  [[ $(curl -s --max-time 5 --unix-socket "$PRIVATE_SOCKET" http://localhost/fingerprint) == "$(setting fingerprint)" ]]
}

lua_faults() {
  tail -n 200 "$(setting errorLog)" 2>/dev/null | grep -F 'lua entry thread aborted' | tail -n 1 || true
}
