# shellcheck shell=bash disable=SC2154
# The steps of image-test.sh with buildah. It needs no daemon and no container runtime, but cannot
# confine what it runs, so namespaces of our own do that.

[ "$(id -u)" = 0 ] || fail "no Docker engine is in use, and buildah needs root here: use sudo"
tests/install-tools.sh buildah
command -v ip >/dev/null || tests/install-tools.sh iproute2
# Overlays do not work everywhere, for example inside some containers.
buildah info >/dev/null 2>&1 || export STORAGE_DRIVER=vfs

container='' namespaces='' init=''

has_image() { buildah inspect --type image "$1" >/dev/null 2>&1; }
# The OCI format has no place for a health check.
build_image() { buildah build --format docker --isolation chroot --layers --pull=never "$@"; }
image_config() { buildah inspect --type image "$image" | jq .Docker.config; }
image_size() { buildah images --format '{{.Size}}' "$image"; }
inside() { nsenter --target "$init" --mount --net --pid --root --wd "${as_image_user[@]}" "$@"; }

import_image() {
  container=$(buildah from scratch)
  buildah add --quiet "$container" "$1" /
  buildah config --env PATH=/usr/sbin:/usr/bin "$container"
  buildah commit --quiet --rm "$container" "$2" >/dev/null
  container=''
}

start_container() {
  local root user environment command
  container=$(buildah from --pull=never "$image")
  root=$(buildah mount "$container")
  user=$(jq -r .User "$work/config.json")
  mapfile -t environment < <(jq -r '.Env[]' "$work/config.json")
  mapfile -t command < <(jq -r '.Entrypoint[], .Cmd[]' "$work/config.json")
  as_image_user=(setpriv --reuid "${user%:*}" --regid "${user#*:}" --clear-groups
    --bounding-set -all --no-new-privs --pdeathsig keep env -i HOME=/ "$seeing_log" "${environment[@]}")
  unshare --mount --net --pid --kill-child \
    "$parts/confine.sh" "$root" "${as_image_user[@]}" "${command[@]}" >"$work/log" 2>&1 &
  namespaces=$!
  until grep -qs listening "$work/log"; do
    kill -0 $namespaces || fail "the container ended at its start"
    sleep 0.1
  done
  init=$(tr -d ' ' <"/proc/$namespaces/task/$namespaces/children")
}

stop_container() {
  kill -TERM "$init"
  timeout 60 tail --pid "$namespaces" --follow /dev/null || fail "SIGTERM did not end the service"
  local ended=$namespaces
  namespaces=''
  wait "$ended"
}

remove_container() {
  [ -z "$namespaces" ] || kill -KILL "$namespaces" 2>/dev/null || true
  [ -z "$container" ] || buildah rm "$container" >/dev/null
}
