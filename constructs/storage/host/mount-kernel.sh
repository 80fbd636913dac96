# Fits a mount to the kernel that is running. The driver sets the variables that describe the mount.
# shellcheck disable=SC2153

# for_this_kernel TEXT: without the options that it cannot take, and that a mount can do without.
for_this_kernel() {
  local text=$1
  if [[ $(uname -r) == [45].* ]]; then text=${text/closetimeo=0,/}; fi
  # The kernel then takes Latin-1, which refuse_unfit_kernel allows only where all names are ASCII.
  if [[ $text == *iocharset=utf8,* ]] && lacks_utf8; then text=${text/iocharset=utf8,/}; fi
  printf '%s' "$text"
}

charset() {
  if [[ ,$(setting options), =~ ,iocharset=([^,]+), ]]; then echo "${BASH_REMATCH[1]}"; else echo utf8; fi
}

# Ubuntu's cloud images, for example, lack this module.
lacks_utf8() {
  [[ $(charset) == utf8 ]] && lacks_module nls_utf8
}

how_to_get_modules() {
  printf 'Install the modules of the running kernel (on Ubuntu, linux-modules-extra-%s).' "$(uname -r)"
}

refuse_unfit_kernel() {
  if lacks_module cifs; then
    fail 'this kernel has no cifs module. Nothing was changed.' "$(how_to_get_modules)" \
      'Or reboot into the kernel that is installed, or see whether a file in /etc/modprobe.d disables it.'
  elif lacks_utf8; then
    [[ $SOURCE != *[^\ -~]* ]] ||
      fail "this kernel has no nls_utf8 module, and cannot spell $SOURCE without it. Nothing was changed." \
        "$(how_to_get_modules)"
    [[ $(setting asciiNamesOnly) == true ]] ||
      fail "this kernel has no nls_utf8 module, and would garble names in $MOUNT_POINT that are not ASCII. Nothing was changed." \
        "$(how_to_get_modules)" 'Or set asciiNamesOnly, if the share has no other names.'
  elif lacks_module "nls_$(charset)"; then
    fail "this kernel has no module for iocharset=$(charset). Nothing was changed." "$(how_to_get_modules)" \
      'Or leave iocharset out.'
  fi
}
