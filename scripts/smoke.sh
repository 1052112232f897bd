#!/usr/bin/env bash
# Checks a running server as a user would: pages, then a fit, a prediction and a copy.
# Usage: scripts/smoke.sh URL COMMAND...   where COMMAND... runs `jackpine`
set -euo pipefail
export JACKPINE_URL=$1
shift

get() { curl --silent --show-error --fail --noproxy '*' "$JACKPINE_URL$1"; }

for _ in $(seq 300); do
  get /health/ready >/dev/null 2>&1 && break
  sleep 1
done
for path in /health/ready / /docs /docs/swagger-ui-bundle.js /openapi.json; do
  get "$path" >/dev/null || { echo "GET $path failed" >&2; exit 1; }
done

table=$(get /static/diabetes.csv)
target=$(head -n 1 <<<"$table" | tr -d '\r' | awk -F, '{print $NF}')
model=$("$@" fit - --target "$target" --n-trees 200 --seed 1 <<<"$table")
answer=$(head -n 4 <<<"$table" | "$@" predict "$model" -)
cut -d, -f1-4 <<<"$answer"
[[ $answer == prediction,std_error,* && $(wc -l <<<"$answer") -eq 4 ]]
copy=$("$@" export "$model" - | "$@" import -)
[[ $(head -n 4 <<<"$table" | "$@" predict "$copy" -) == "$answer" ]]
