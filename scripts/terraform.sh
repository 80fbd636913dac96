# shellcheck shell=bash
# Sourced in the checkout's top folder. Gives a machine that has no Terraform the version of terraform.sha256.
# That file has lines of the release's SHA256SUMS.

TERRAFORM_VERSION=$(head -n 1 scripts/terraform.sha256 | cut -d _ -f 2)
TERRAFORM_BUILD=${TERRAFORM_VERSION}_$(uname -sm | tr 'A-Z ' 'a-z_' | sed 's/x86_64/amd64/; s/aarch64/arm64/')
readonly CACHED_TERRAFORM=${XDG_CACHE_HOME:-$HOME/.cache}/cdktf-astro-cluster/terraform/$TERRAFORM_BUILD/terraform
# npm run and npx put this folder on PATH, so cdktf and all that they start find it there.
readonly TERRAFORM_LINK=node_modules/.bin/terraform

has_own_terraform() {
  local path
  [[ -z ${TERRAFORM_BINARY_NAME-} || $TERRAFORM_BINARY_NAME == terraform ]] || return 0
  while read -r path; do
    [[ $path == *"$TERRAFORM_LINK" ]] || return 0
  done < <(type -aP terraform)
  return 1
}

lacks_terraform() {
  ! has_own_terraform && [[ ! -x $CACHED_TERRAFORM ]]
}

# The link goes once the machine has a Terraform of its own, which it would hide.
link_cached_terraform() {
  if has_own_terraform; then
    if [[ -L $TERRAFORM_LINK ]]; then rm -- "$TERRAFORM_LINK"; fi
  elif [[ -x $CACHED_TERRAFORM && ! $TERRAFORM_LINK -ef $CACHED_TERRAFORM ]]; then
    mkdir -p "${TERRAFORM_LINK%/*}"
    ln -sf -- "$CACHED_TERRAFORM" "$TERRAFORM_LINK"
    echo "Using $CACHED_TERRAFORM, through $TERRAFORM_LINK"
  fi
}

fetch_terraform() (
  local zip=terraform_$TERRAFORM_BUILD.zip folder=${CACHED_TERRAFORM%/*} url expected actual
  url=${ASTRO_CLUSTER_TERRAFORM_MIRROR:-https://releases.hashicorp.com/terraform}
  url=${url%/}/$TERRAFORM_VERSION/$zip
  expected=$(grep -F " $zip" scripts/terraform.sha256) || do_without_terraform "no checksum is pinned for $zip"

  echo "Terraform is missing. Fetching $url"
  mkdir -p -- "$folder"
  WORK=$(mktemp -d "$folder/download.XXXXXX")
  trap 'rm -rf -- "$WORK"' EXIT
  curl --fail --silent --show-error --location --retry 2 --connect-timeout 20 --speed-limit 1000 --speed-time 60 \
    --output "$WORK/$zip" "$url" || do_without_terraform 'the download failed'
  actual=$(sha256_of <"$WORK/$zip")
  [[ ${actual%% *} == "${expected%% *}" ]] ||
    do_without_terraform "the download has the SHA-256 ${actual%% *}, and not ${expected%% *}, so it was deleted"
  unzip -q "$WORK/$zip" -d "$WORK"
  # Last, so that a download which is cut short leaves nothing that looks whole.
  mv -f -- "$WORK/terraform" "$CACHED_TERRAFORM"
  echo "Verified the SHA-256 of Terraform $TERRAFORM_VERSION, and put it in $folder"
)

sha256_of() {
  if command -v sha256sum >/dev/null; then sha256sum; else shasum -a 256; fi
}

do_without_terraform() {
  echo "Terraform was not fetched: $1."
  # `npm start` turns to OpenTofu by itself.
  if command -v tofu >/dev/null; then exit 0; fi
  echo 'Install Terraform or OpenTofu, or name a mirror of the releases in ASTRO_CLUSTER_TERRAFORM_MIRROR.'
  exit 1
}
