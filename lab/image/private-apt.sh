# shellcheck shell=bash
# Sourced. Lets the workstation's apt, with its proxy settings, fetch packages for an image.

# Usage: use_private_apt IMAGE SCRATCH_DIRECTORY
use_private_apt() {
  local image=$1 scratch=$2
  mkdir -p "$scratch"/{lists/partial,archives/partial,empty}
  apt_options=(
    -qq
    -o "Dir::Etc::SourceList=$image/upstream.list" -o "Dir::Etc::SourceParts=$scratch/empty"
    -o "Dir::Etc::Preferences=$scratch/none" -o "Dir::Etc::PreferencesParts=$scratch/empty"
    -o "Dir::State=$scratch" -o "Dir::State::status=$image/root/var/lib/dpkg/status" -o "Dir::Cache=$scratch"
    -o APT::Sandbox::User=root -o Acquire::Languages=none -o Acquire::Retries=3
  )
  apt-get "${apt_options[@]}" --error-on=any update
}
