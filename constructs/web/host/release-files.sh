# What a web node has of an origin's release, for follow-releases.sh and for `astro-cluster status`.

# release_id ORIGIN_FOLDER
release_id() {
  cut -d ' ' -f 1 "$1/release/id" 2>/dev/null || true
}

# missing_files ORIGIN_FOLDER: prints `DIGEST PATH_IN_BUILD BYTES` for each that is not there at its full size, the smallest first.
missing_files() {
  awk -F '\t' 'NR == FNR { present[$0]; next } $2 == "file" && !(($3 " " $7) in present) && !seen[$3]++ { print $3, $6, $7 }' \
    <(echo && find "$1/files" -type f -printf '%P %s\n' 2>/dev/null) "$1/release/manifest" | sort -k 3,3n
}
