#!/usr/bin/env bash
# Write a root file system with Python to the tar file $1, from this host's release and mirror.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

suite=$(. /etc/os-release && echo "$VERSION_CODENAME")
# shellcheck disable=SC2016
sources() { apt-get indextargets --format '$(REPO_URI) $(COMPONENT)' "Release: $suite"; }
[ -n "$(sources)" ] || apt-get update -qq
mirror=$(sources | awk 'NR == 1 { print $1 }')
components=$(sources | awk -v mirror="$mirror" '$1 == mirror && !seen[$2]++ { print $2 }' | paste -sd,)

root=$(mktemp -d)
trap 'rm -rf --one-file-system "$root"' EXIT
chmod 755 "$root"
debootstrap --variant=minbase --components="$components" --include=python3,python3-venv \
  "$suite" "$root" "$mirror" | tail -n 1

# debootstrap leaves this host's name, resolver and mirror behind.
rm -rf "$root"/etc/{hostname,resolv.conf,apt/sources.list} "$root"/var/{cache/apt,lib/apt/lists,log}/*
rm -rf "$root"/usr/share/{doc,info,locale,man}/*
tar --create --one-file-system --file "$1" --directory "$root" .
