# Manifests of format 1 do not say which folders hold data, and their drivers delete those. This mends one as it is loaded.

# shellcheck disable=SC2016
migrate_format_1() {
  local manifest=$1 part key script LINES_FOUND
  parts_of "$manifest"
  for part in "${LINES_FOUND[@]}"; do
    key="$manifest|script/${SPECS[$manifest|$part|driver]%$'\n'}"
    script=${ENTRIES[$key]-}
    case ${key##*/} in
      astro-origin.sh)
        script=${script/'rm -rf "$FOLDER" "/var/lib/'*'"'$'\n'  rmdir/'rm -rf "$FOLDER" "/var/lib/$ORIGIN/invalidations"'$'\n'  rmdir}
        SPECS["$manifest|$part|data"]=/var/lib/$part$'\n'
        SPECS["$manifest|$part|site"]=${SPECS[$manifest|$part|setting id]}
        SPECS["$manifest|$part|writer"]=$(printf '%s.service\n' "$part" "$part@a" "$part@b")$'\n'
        ;;
      metrics-prometheus.sh)
        script=${script/'rm -rf --one-file-system -- "$(setting database)"'/}
        SPECS["$manifest|$part|data"]=${SPECS[$manifest|$part|setting database]}
        ;;
    esac
    ENTRIES["$key"]=$script
  done
}

# For drivers: whether this deploy takes the host over from a release that wrote format 1.
upgrades_format_1() {
  [[ ${ENTRIES[$CURRENT|format]-} == 1 ]]
}
