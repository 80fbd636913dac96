# Finds a certificate that this node holds already under another name, as it does after a site was renamed.
# For `prepare`, when the files of every certificate on the node are still those of the last deploy.

# If another folder has a bundle for the wanted order, copies it for the next round to check and adopt.
inherit_certificate() {
  local wanted folder copy=$SCRATCH/inherited
  wanted=$(order_id "$(staged "$CONFIG/directory")" "$(staged "$CONFIG/domains")")
  rm -f -- "$STATE/$INHERITED_NAME"
  if answers_order "$STATE/$BUNDLE_NAME" "$wanted"; then return; fi
  for folder in "${STATE%/*}"/*; do
    print_bundle_in "$folder" >"$copy" || continue
    if ! answers_order "$copy" "$wanted"; then
      has_id_from_synth "$copy" "${CONFIG%/*}/${folder##*/}" "$wanted" || continue
      # Keep the first line, which the older scripts need if a failed deploy brings them back.
      sed -i "1a Order: $wanted" "$copy"
    fi
    install_bundle "$copy" "$STATE/$INHERITED_NAME"
    return
  done
}

# has_id_from_synth BUNDLE ITS_CONFIG ORDER: 0.1.0 computed the order's id at synth and stored it in a file. That id
# differs from today's if a name is a token.
has_id_from_synth() {
  [[ -e $2/order && $(order_id "$2/directory" "$2/domains") == "$3" ]] && answers_order "$1" "$(<"$2/order")"
}

# The bundle that has the most of the wanted names. Fails where none has any.
print_closest_bundle() {
  local domains folder count most=0
  domains=$(staged "$CONFIG/domains")
  for folder in "${STATE%/*}"/*; do
    print_bundle_in "$folder" >"$SCRATCH/candidate" || continue
    count=$(count_covered "$SCRATCH/candidate" "$domains")
    if ((count > most)) && key_matches "$SCRATCH/candidate" "$SCRATCH/candidate"; then
      most=$count
      mv -f "$SCRATCH/candidate" "$SCRATCH/closest"
    fi
  done
  ((most)) && cat "$SCRATCH/closest"
}

# Reads as the folder's owner and not as root, because that account could have made the file a link to one of root's.
print_bundle_in() {
  setpriv --reuid "$ACCOUNT" --regid "$ACCOUNT" --clear-groups cat -- "$1/$BUNDLE_NAME" 2>/dev/null
}
