# Makes the folder of a release out of artifacts, for a deploy, a publish and `astro-cluster preview`.

# assemble_files BUILD DRAFT [DONOR]. BUILD is unpacked beside the artifacts that it needs. DONOR is an intact release.
assemble_files() {
  local build=$1 draft=$2 donor=${3-} id
  mkdir -p "$draft/dist/client" "$draft/media"
  ln -s "$build" "$draft/build"
  # Node.js looks for node_modules above a file's real path, so links would not do.
  cp -R "$build/dist" "$draft"
  if [[ ! -e $build/nginx.conf ]]; then
    cp "$build"/*.{mjs,json} "$draft"
    # The project's files, which its code or a package may open.
    ln -s dist/client "$draft/public"
    [[ ! -d $build/files ]] || cp -R "$build/files/." "$draft"
  fi
  while read -r id; do
    case $id in
      node-*) ln -s "${build%/*}/$id" "$draft/runtime" ;;
      dependencies-*) ln -s "${build%/*}/$id/.release/node_modules" "$draft/node_modules" ;;
      files-*) add_files "${build%/*}/$id" "$draft" ;;
      media-*) add_media "${build%/*}/$id" "$draft" "$donor" ;;
    esac
  done <"$build/needs"
}

# The large files of the project. The link keeps the artifact on the host.
add_files() {
  mkdir -p "$2/.packs"
  ln -s "$1" "$2/.packs"
  cp -R --link "$1/files/." "$2" 2>/dev/null || cp -R --remove-destination "$1/files/." "$2"
}

# Media that the donor release has too are hard-linked from it. Others are copied and not linked, so that the artifact
# stays intact and can be used to detect and repair damage to a release.
add_media() {
  local pack=$1 draft=$2 donor=$3
  ln -s "$pack" "$draft/media"
  if [[ $donor && -e $donor/media/${pack##*/} ]]; then
    (cd "$pack" && find dist -type f -print0) | (cd "$donor" && xargs -0 cp --link --parents --target-directory "$draft")
  else
    cp -R --remove-destination "$pack/dist" "$draft"
  fi
}

# link_data DRAFT DATA_FOLDER, with the data paths on standard input. The site can write DATA_FOLDER, so root
# keeps out of it: start-release.sh makes what the links lead to.
link_data() {
  local path link
  ln -s "$2" "$1/.astro"
  awk length >"$1/data-paths"
  while IFS= read -r path; do
    path=${path%/}
    link=$1/${path/#public\//dist/client/}
    mkdir -p "${link%/*}"
    ln -sT "$2/project/$path" "$link"
  done <"$1/data-paths"
}
