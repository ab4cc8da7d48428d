# shellcheck shell=bash disable=SC2154
# The steps of image-test.sh with a Docker engine.

container=klmodes-test-$$

has_image() { docker image inspect "$1" >/dev/null 2>&1; }
import_image() { docker import --change "ENV PATH=/usr/sbin:/usr/bin" "$1" "$2" >/dev/null; }
build_image() { DOCKER_BUILDKIT=1 docker build "$@"; }
image_config() { docker image inspect --format '{{json .Config}}' "$image"; }
image_size() { docker images --format '{{.Size}}' "$image"; }
inside() { docker exec "$container" "$@"; }
remove_container() { docker rm --force "$container" >/dev/null 2>&1 || true; }

start_container() {
  docker run --detach --name "$container" --read-only --network none --cap-drop ALL \
    --security-opt no-new-privileges --no-healthcheck --env "$seeing_log" "$image" >/dev/null
  docker logs --follow "$container" >"$work/log" 2>&1 &
  follower=$!
}

stop_container() {
  docker stop -t 60 "$container" >/dev/null
  wait "$follower"
  return "$(docker wait "$container")"
}
