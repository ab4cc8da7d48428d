#!/usr/bin/env bash
# Build the Dockerfile, and do the main job in the image, confined as a deployment confines it.
#
#   ENGINE       docker or buildah. Default: docker if an engine answers. buildah needs root.
#   BASE_IMAGE   an image, or "debootstrap". Default: the Dockerfile's, if it can be pulled.
#   SPEC         the grid's spec in data/. Default: the Dockerfile's.
set -euo pipefail
cd "$(dirname "$0")/.."
PATH=$PATH:/usr/sbin:/sbin

parts=deploy/image-test
python=.venv/bin/python
image=localhost/klmodes:test
own_base=localhost/klmodes-base:test
seeing_log=KLMODES_SEEING_LOG=/dev/shm/seeing.csv
work=$(mktemp -d)

fail() {
  echo "image-test: $*" >&2
  exit 1
}

clean_up() {
  local status=$?
  [ $status = 0 ] || [ ! -f "$work/log" ] || tail -n 30 "$work/log" >&2
  remove_container
  rm -rf --one-file-system "$work"
}

# Without a registry, the base is made from this host's own distribution, and kept for next time.
choose_base() {
  base=${BASE_IMAGE:-$(sed -n 's/^ARG BASE_IMAGE=//p' Dockerfile)}
  if [ "$base" != debootstrap ]; then
    if has_image "$base" || "$ENGINE" pull --quiet "$base"; then return; fi
    [ -z "${BASE_IMAGE:-}" ] || fail "cannot pull $base"
  fi
  base=$own_base
  if has_image $base; then return; fi
  echo "Making a base image with debootstrap"
  tests/install-tools.sh debootstrap
  local as_root=()
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  "${as_root[@]}" $parts/debootstrap.sh "$work/base.tar"
  import_image "$work/base.tar" $base
}

build() {
  $python $parts/pip_secrets.py "$work"
  local options=(--network host --tag "$image" --build-arg "BASE_IMAGE=$base") name
  for name in SPEC {http,https,no}_proxy {HTTP,HTTPS,NO}_PROXY; do
    [ -z "${!name:-}" ] || options+=(--build-arg "$name=${!name}")
  done
  for name in pip_conf pip_cert; do
    options+=(--secret "id=$name,src=$work/$name")
  done
  build_image "${options[@]}" .
}

await_health() {
  for _ in $(seq 120); do
    if inside "${health_check[@]}" 2>/dev/null; then return; fi
    sleep 0.5
  done
  fail "the health check never passed"
}

# The request's body is held back until after the signal, so it is in flight for certain.
stop_with_request_in_flight() {
  inside python3 -c "$(cat $parts/slow_request.py)" >"$work/slow" &
  local request=$!
  until grep -qs accepted "$work/slow"; do
    kill -0 $request || fail "the slow request was not accepted"
    sleep 0.1
  done
  stop_container || fail "SIGTERM ended the service with status $?"
  # The client may be killed along with the container, so the service's log is the witness.
  wait $request || true
  grep -q 'request_id=in-flight .* status=200' "$work/log" || fail "SIGTERM cut a request short"
  grep -q worker_stopped "$work/log" || fail "the service did not shut down in order"
  echo "ok: SIGTERM finishes the request in flight, and the exit status is 0"
}

if [ -z "${ENGINE:-}" ]; then
  if timeout 20 docker info >/dev/null 2>&1; then ENGINE=docker; else ENGINE=buildah; fi
fi
[[ $ENGINE =~ ^(docker|buildah)$ ]] || fail "ENGINE is $ENGINE: use docker or buildah"
tests/install-tools.sh jq
# shellcheck source=deploy/image-test/buildah.sh
. "$parts/$ENGINE.sh"
trap clean_up EXIT

choose_base
build
image_config >"$work/config.json"
mapfile -t health_check < <(jq -r '.Healthcheck.Test[1:][]' "$work/config.json")
[ ${#health_check[@]} -gt 0 ] || fail "the image has no health check"
jq -e '.User | test("^[1-9][0-9]*:[1-9][0-9]*$")' "$work/config.json" >/dev/null \
  || fail "the image's user is root, or not a number"

start_container
await_health
if inside env KLMODES_PORT=8001 "${health_check[@]}" 2>/dev/null; then
  fail "the health check passes where no service listens"
fi
echo "ok: the health check passes, and fails without a service"
inside python3 -c "$(cat $parts/checks.py)"
stop_with_request_in_flight
echo "$image passed. It was built with $ENGINE on $base, and takes $(image_size)."
