#!/usr/bin/env bash
# Installs Jackpine outside the checkout, with the service's dependencies alone, and uses it.
# As root, the server runs as `nobody`, who can write nowhere in the install.
# Usage: scripts/check-wheel.sh [REQUIREMENT]   by default, a wheel built from this checkout
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
server=
finish() {
  status=$?
  [[ -z $server ]] || kill "$server" 2>/dev/null || true
  ((status == 0)) || tail -n 30 "$scratch/log" || true
  rm -rf "$scratch"
}
trap finish EXIT

if (($# == 0)); then
  "$root/.venv/bin/python" -m build --outdir "$scratch/dist" "$root" >"$scratch/log" 2>&1
  set -- "$scratch"/dist/*.whl
fi
cd "$scratch"
# As root, PYTHON must be one that `nobody` can run.
"${PYTHON:-python3}" -m venv venv
venv/bin/pip install --quiet --constraint "$root/requirements/service.txt" "$1"

mkdir data
as_user=()
if ((EUID == 0)); then
  chmod 755 . && chown nobody data
  as_user=(setpriv --reuid nobody --regid nogroup --clear-groups)
fi
(cd data && exec "${as_user[@]}" env -i HOME=/nonexistent ../venv/bin/jackpine serve --port 0) 2>log &
server=$!
url=
for _ in $(seq 300); do
  sleep 1
  url=$(sed -n 's/.*"event": "serving", "url": "\([^"]*\)".*/\1/p' log)
  [[ -z $url ]] || break
  kill -0 "$server"
done

"$root/scripts/smoke.sh" "${url:?the server did not start}" "$scratch/venv/bin/jackpine"
kill "$server"
wait "$server"
server=
echo "The installed package serves, fits, predicts and stops cleanly."
