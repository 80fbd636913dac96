# Asks a release that has been started beside the live one for the site's pages, before any visitor can.
# The list is the web nodes' crawler's, so no visitor's request is replayed.

readonly REHEARSED_PAGES=200 REHEARSAL_SECONDS=60 PAGES_NAMED=20

crawled_urls() {
  local address name
  while read -r _ _ _ address name; do
    if call_node "$address" "$name" crawled 2>/dev/null | grep .; then return; fi
  done < <(head -n 3 "$FOLDER/nodes")
}

# dropped_paths RELEASE: the paths of the live release's files that RELEASE lacks. The crawler lists no files.
dropped_paths() {
  local live
  live=$RELEASES/$(live_release)/build
  [[ -e $live/urls ]] || return 0
  grep -vxFf "$RELEASES/$1/build/urls" "$live/urls" | grep -vF "/$(<"$live/assets-folder")/" || true
}

# Takes the sections of the site in turn, so that a thousand posts do not crowd out the one search page.
sample_urls() {
  { grep -E '^https?://[a-z0-9._-]+/[]!#-[^-~]*$' || true; } |
    awk -F / '!seen[$0]++ { section = NF > 4 ? $4 "/" NF : $0; print ++rank[section], NR, $0 }' | sort -n -k 1,1 -k 2,2 |
    awk -v most="$REHEARSED_PAGES" 'NR <= most { print $3 }'
}

# ask_slot SLOT SCHEME, with URLs on standard input: prints `STATUS URL` for each that there was time for. An answer
# that is cut off or never comes is a 500. X-Forwarded-For has an outside address, so that no page sees a local caller.
ask_slot() {
  sed -E 's|^https?(.*)|url = "http\1"\noutput = /dev/null|' |
    timeout "$REHEARSAL_SECONDS" curl --disable --silent --no-progress-meter --globoff --path-as-is --noproxy '*' --max-time 15 \
      --parallel --parallel-immediate --parallel-max 4 --unix-socket "$(slot_socket "$1")" --user-agent astro-cluster \
      --header 'X-Forwarded-For: 192.0.2.1' --header "X-Forwarded-Proto: $2" --header 'X-Astro-Rules: probe' \
      --write-out '%{stderr}%{exitcode} %{http_code} %{url}\n' --config - 2>&1 |
    awk '$3 ~ /^http:/ { print ($1 == 0 ? $2 : 500), $3 }' || true
}

# with_status PATTERN: the URLs among the lines of ask_slot.
with_status() { sed -n "s/^$1 //p"; }

paths_of() { sed -E 's|^http://[^/]*||' | sort | awk -v most="$PAGES_NAMED" 'NR <= most; END { if (NR > most) print "and " NR - most " more" }'; }

# rehearse RELEASE REMEDY: stops the release if a page fails there twice, and the live one answers it well.
rehearse() {
  local urls home scheme answers gone broken said started=$EPOCHREALTIME
  is_serving "$(live_release)" && [[ $(linked_name "$FOLDER/slots/$(idle_slot)") == "$1" ]] || return 0
  urls=$(crawled_urls | sample_urls)
  home=$(cut -d / -f 1-3 <<<"${urls:-http://localhost}" | sed -n 1p)
  urls=$(echo "$urls" && dropped_paths "$1" | sed "s|^|$home|" | sample_urls)
  [[ $urls ]] || return 0
  scheme=${home%%:*}

  answers=$(ask_slot "$(idle_slot)" "$scheme" <<<"$urls")
  # Not one pipeline, in which a slow live release would use up the second try's time too.
  broken=$(with_status '5..' <<<"$answers" | ask_slot "$(live_slot)" "$scheme" | with_status '[23]..')
  broken=$(ask_slot "$(idle_slot)" "$scheme" <<<"$broken" | with_status '5..' | paths_of)
  if [[ $broken ]]; then
    # Of each stack trace, the first frame is the project's and the others are Astro's.
    said=$(journal_since "$(slot_unit "$(idle_slot)")" "$started" 200 | awk '!(/^ +at / && frames++) { print } !/^ +at / { frames = 0 }' | tail -n 15)
    stop_slot "$(idle_slot)"
    fail "Release $1 was not put live, since it fails on pages that the live one answers:" "$broken" "$said" "$2"
  fi
  note "Rehearsed release $1 on $(grep -c . <<<"$answers") of $(grep -c . <<<"$urls") pages"
  gone=$(with_status 404 <<<"$answers" | ask_slot "$(live_slot)" "$scheme" | with_status '[23]..' | paths_of)
  [[ ! $gone ]] || note "These now give 404, unless a rule of the site redirects them: ${gone//$'\n'/ }"
}
