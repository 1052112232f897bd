#!/usr/bin/env bash
# Builds the Dockerfile and runs the image with no Docker engine and no image registry.
# Needs root, and Debian's buildah, debootstrap and curl. Takes a few minutes.
# The image shares this machine's network, so it listens on loopback, at port 8000.
#   BASE_DIRECTORY         a root filesystem to make once and reuse; by default a temporary one
#   JACKPINE_DATABASE_URL  an empty database; by default SQLite in /data
#   SOCKET_DIRECTORY       PostgreSQL's sockets, to mount where docker-compose.yml does
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
base=${BASE_DIRECTORY:-$scratch/base}

buildah() { command buildah --root "$scratch/images" --runroot "$scratch/run" "$@"; }
finish() {
  status=$?
  for job in $(jobs -p); do kill "$job" 2>/dev/null || true; done
  wait
  ((status == 0)) || tail -n 30 "$scratch"/*.log || true
  buildah rm --all >/dev/null
  umount "$scratch/images/overlay" 2>/dev/null || true
  rm -rf --one-file-system "$scratch"
}
trap finish EXIT

[[ -d $base ]] ||
  debootstrap --variant=minbase --include=python3,python3-venv,ca-certificates bookworm "$base"
container=$(buildah from scratch)
buildah add --quiet "$container" "$base" /
buildah config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$container"
buildah commit --quiet "$container" localhost/jackpine-base

# The OCI format has no place for a health check. pip trusts what this machine trusts.
certificates=/etc/ssl/certs/ca-certificates.crt
buildah build --format docker --isolation chroot --pull-never --tag localhost/jackpine \
  --volume "$certificates:$certificates:ro" --build-arg BASE_IMAGE=localhost/jackpine-base "$root"

filesystem=$(buildah mount "$(buildah from --pull-never localhost/jackpine)")
config() { buildah inspect --type image --format "$1" localhost/jackpine; }
config_lines() { config "{{range .Docker.Config.$1}}{{println .}}{{end}}" | grep .; }
mapfile -t command < <(config_lines Cmd)
mapfile -t health_check < <(config_lines Healthcheck.Test | tail -n +2)
cp -a "$filesystem/data" "$filesystem/cache" "$scratch"
mkdir -p "$filesystem/run/postgresql" "$scratch/no-sockets"

# Runs a command as the image's user, in its environment, with its root filesystem read-only.
cat >"$scratch/inside" <<SCRIPT
#!/usr/bin/env -S unshare --mount bash -e
mount --bind -o ro "$filesystem" "$filesystem"
mount --bind "$scratch/data" "$filesystem/data"
mount --bind "$scratch/cache" "$filesystem/cache"
mount --bind "${SOCKET_DIRECTORY:-$scratch/no-sockets}" "$filesystem/run/postgresql"
mount -t proc proc "$filesystem/proc"
mount -t tmpfs tmpfs "$filesystem/tmp"
mount -t tmpfs tmpfs "$filesystem/dev/shm"
exec chroot --userspec "$(config '{{.Docker.Config.User}}')" "$filesystem" \\
  env -i -C "$(config '{{.Docker.Config.WorkingDir}}')" $(config_lines Env | xargs) HOME=/data \\
  JACKPINE_DATABASE_URL="\${JACKPINE_DATABASE_URL:-}" "\$@"
SCRIPT
chmod +x "$scratch/inside"
cd "$scratch"
[[ $(./inside id -u) != 0 ]]
[[ $(./inside touch /var/tmp/probe 2>&1) == *"Read-only file system"* ]]

wait_for() {
  for _ in $(seq 300); do
    sleep 1
    grep -q "$1" "$2" 2>/dev/null && return
    kill -0 "$!"
  done
  return 1
}

serve_and_check() {
  ./inside "$@" "${command[@]}" --host 127.0.0.1 </dev/null >server.log 2>&1 &
  wait_for '"event": "serving"' server.log
  wait_for 'kernels ready' server.log
  ./inside "${health_check[@]}"
  "$root/scripts/smoke.sh" http://127.0.0.1:8000 "$scratch/inside" jackpine
  kill "$!"
  wait "$!"
  if ./inside "${health_check[@]}" 2>/dev/null; then return 1; fi
}

serve_and_check

loopback=(--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0)
./inside dask scheduler --port 0 "${loopback[@]}" >scheduler.log 2>&1 &
wait_for 'Scheduler at' scheduler.log
address=$(grep -o -m 1 'tcp://[0-9.:]*' scheduler.log)
./inside dask worker "$address" "${loopback[@]}" >worker.log 2>&1 &
serve_and_check JACKPINE_DASK_ADDRESS="$address"
echo "The image builds, and fits locally and on Dask, as a non-root user on a read-only root."
