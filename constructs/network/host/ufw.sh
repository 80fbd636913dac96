# Keeps ufw's rules in step with the files of RULES_FOLDER, which all parts and stacks on a host share.
# A rule is `DIRECTION PORT ADDRESS`. Ours carry a comment, and no other is ever changed.

readonly RULES_FOLDER=/etc/astro-cluster/firewall UFW_COMMENT=astro-cluster
# How user.rules spells that comment.
readonly UFW_COMMENT_HEX=617374726f2d636c7573746572

has_ufw() {
  command -v ufw >/dev/null && [[ -e /etc/ufw/user.rules ]]
}

ufw_is_enabled() {
  has_ufw && grep -qsiE '^ENABLED="?yes' /etc/ufw/ufw.conf
}

# ufw_denies INPUT|OUTPUT: whether that is its default.
ufw_denies() {
  ufw_is_enabled && grep -qsE "^DEFAULT_$1_POLICY=\"?(DROP|REJECT)" /etc/default/ufw
}

# Prints `OWNER RULE` for each of ufw's rules that has the shape of ours, whatever its action.
ufw_rules() {
  awk -v ours="comment=$UFW_COMMENT_HEX" -v mark="--comment $UFW_COMMENT " '
    # tuple ### ACTION PROTOCOL PORT DESTINATION SOURCE_PORT SOURCE DIRECTION [COMMENT]
    $2 == "tuple" && $5 ~ /^(tcp|vrrp)$/ && $8 == "any" && ($10 == "in" && $7 ~ /\/0$/ || $10 == "out" && $9 ~ /\/0$/) {
      print ($11 == ours ? "ours" : "theirs"), $10, ($5 == "vrrp" ? $5 : $6), ($10 == "in" ? $9 : $7)
    }
    $1 == "-A" && index($0, mark) { print "ours", ($2 ~ /input$/ ? "in" : "out"), "vrrp", $6 }
  ' /etc/ufw/{user,before}{,6}.rules
}

# rules_in FILE...: as ufw would store them.
rules_in() {
  local direction port address ipv6=false outgoing=false
  if grep -qsiE '^IPV6="?yes' /etc/default/ufw; then ipv6=true; fi
  if grep -qsE '^DEFAULT_OUTPUT_POLICY="?(DROP|REJECT)' /etc/default/ufw; then outgoing=true; fi
  while read -r direction port address; do
    [[ $direction == in ]] || $outgoing || continue
    if [[ $address == any ]]; then
      echo "$direction $port 0.0.0.0/0"
      if $ipv6; then echo "$direction $port ::/0"; fi
    elif [[ $address == *:* ]]; then
      if $ipv6; then echo "$direction $port $(shortest_form "$address")"; fi
    elif is_ip_address "$address"; then
      echo "$direction $port $address"
    fi
  done < <(cat /dev/null "$@") | sort -u
}

# Prints an IPv6 address as ufw stores it. python3 is sure to be installed, since ufw is written in it.
shortest_form() {
  python3 -Ic 'import socket as s, sys; print(s.inet_ntop(s.AF_INET6, s.inet_pton(s.AF_INET6, sys.argv[1])))' "$1"
}

missing_rules() {
  comm -23 <(rules_in "$1") <(ufw_rules | cut -d ' ' -f 2- | sort -u)
}

needless_rules() {
  local files
  mapfile -t files < <(compgen -G "$RULES_FOLDER/*")
  comm -13 <(rules_in "${files[@]}") <(ufw_rules | sed -n 's/^ours //p' | sort -u)
}

open_rules_in() {
  local rules
  rules=$(missing_rules "$1")
  change_rules open "$rules"
}

close_needless_rules() {
  local rules
  rules=$(needless_rules)
  change_rules close "$rules"
}

# change_rules open|close RULES
change_rules() {
  local direction port address
  [[ $2 ]] || return 0
  while read -r direction port address; do
    if [[ $port == vrrp ]] && is_raw_rule "$1" "$direction" "$address"; then
      change_raw_rule "$1" "$direction" "$address"
    else
      change_user_rule "$1" "$direction" "$port" "$address"
    fi
    note "ufw: $1 $(describe_port "$port") $(if [[ $direction == in ]]; then echo from; else echo to; fi) $address"
  done <<<"$2"
}

change_user_rule() {
  local words=(allow "$2")
  if [[ $1 == close ]]; then words=(delete "${words[@]}"); fi
  if [[ $3 == vrrp ]]; then words+=(proto vrrp); else words+=(proto tcp); fi
  if [[ $2 == in ]]; then words+=(from "$4" to any); else words+=(to "$4"); fi
  if [[ $3 != vrrp ]]; then words+=(port "$3"); fi
  run_ufw "${words[@]}" comment "$UFW_COMMENT"
}

# Before 0.36.2, as on Ubuntu 22.04, ufw has no word for VRRP, and the rule goes into before.rules.
is_raw_rule() {
  if [[ $1 == open ]]; then
    ! ufw --dry-run allow proto vrrp from 192.0.2.1 </dev/null >/dev/null 2>&1
  else
    raw_rule "$2" "$3"
    grep -qxF -- "$RAW_LINE" "$RAW_FILE"
  fi
}

# raw_rule DIRECTION ADDRESS: sets RAW_FILE and RAW_LINE.
raw_rule() {
  local six='' side=-s
  if [[ $2 == *:* ]]; then six=6; fi
  if [[ $1 == out ]]; then side=-d; fi
  RAW_FILE=/etc/ufw/before$six.rules
  RAW_LINE="-A ufw$six-before-${1}put -p 112 $side $2 -m comment --comment $UFW_COMMENT -j ACCEPT"
}

change_raw_rule() {
  raw_rule "$2" "$3"
  awk -v change="$1" -v line="$RAW_LINE" '
    /^\*/ { table = $1 }
    change == "open" && table == "*filter" && /^COMMIT/ { print line }
    $0 != line' "$RAW_FILE" >"$SCRATCH/before.rules"
  replace_file "$RAW_FILE" <"$SCRATCH/before.rules"
  if ufw_is_enabled; then run_ufw reload; fi
}

run_ufw() {
  local messages
  messages=$(ufw "$@" </dev/null 2>&1) || fail "ufw $* failed." "$messages"
}

# Whether no rule at all lets the port in, from anyone.
ufw_shuts_out() {
  local port=${1%:*}
  ! awk -v port="$port" '
    function listed(list, entries, count, bounds, i) {
      count = split(list, entries, ",")
      for (i = 1; i <= count; i++) {
        if (split(entries[i], bounds, ":") == 1) bounds[2] = bounds[1]
        if (bounds[1] + 0 <= port + 0 && port + 0 <= bounds[2] + 0) return 1
      }
    }
    $2 == "tuple" && $4 ~ /^(allow|limit)/ && / in(_[^ ]+)?( |$)/ {
      if (port == "vrrp" ? $5 == "vrrp" || $5 $6 == "anyany" : $5 ~ /^(tcp|any)$/ && ($6 == "any" || listed($6))) found = 1
    }
    FILENAME ~ /before/ && /^-A .*ACCEPT/ && $0 ~ "[ ,](" port (port == "vrrp" ? "|112" : "") ")[ ,:]" { found = 1 }
    END { exit !found }
  ' /etc/ufw/{user,before}{,6}.rules
}
