#!/usr/bin/env bash
# Install those of the named programs that are missing, from Debian's or Ubuntu's packages.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

packages=()
for program in "$@"; do
  command -v "$program" >/dev/null && continue
  case $program in
    nginx) packages+=(nginx-light) ;;
    cc) packages+=(gcc libc6-dev) ;;
    curl-config) packages+=(libcurl4-openssl-dev) ;;
    chromium) packages+=(chromium fonts-dejavu-core) ;;
    *) packages+=("$program") ;;
  esac
done
[ ${#packages[@]} -gt 0 ] || exit 0

if ! command -v apt-get >/dev/null; then
  echo "Please install the equivalents of these Debian packages: ${packages[*]}" >&2
  exit 1
fi
echo "Installing ${packages[*]}"
as_root=(env DEBIAN_FRONTEND=noninteractive)
[ "$(id -u)" = 0 ] || as_root=(sudo "${as_root[@]}")
"${as_root[@]}" apt-get update -qq
"${as_root[@]}" apt-get install -y -qq --no-install-recommends "${packages[@]}" >/dev/null
