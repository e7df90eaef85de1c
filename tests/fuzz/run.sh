#!/bin/bash
# tests/fuzz/run.sh [SECONDS]
# Runs the fuzzers side by side under AddressSanitizer: briefly from a fixed seed, or for that long from a fresh one.
set -euo pipefail
cd "$(dirname "$(readlink -f "$0")")/../.."

limit=(-seed=1 -runs=5000)
if (($# > 0)); then limit=(-max_total_time="$1"); fi
cluster-configs/install-packages.sh build test lint
build=$(cluster-configs/build.sh asan ringkv_fuzz)

declare -A fuzzers
for target in frames effects journal resp replies imports backups archives rdb payloads struct cmsgpack; do
  corpus=$build/corpus/$target
  rm -rf "$corpus" && mkdir -p "$corpus"
  "$build/bin/ringkv_fuzz" "${limit[@]}" -timeout=60 -malloc_limit_mb=256 -artifact_prefix="$corpus-" "$corpus" \
    2>"$corpus.log" &
  fuzzers[$target]=$!
done

status=0
for target in "${!fuzzers[@]}"; do
  if wait "${fuzzers[$target]}"; then
    echo "$target: $(tail -n 1 "$build/corpus/$target.log")"
  else
    tail -n 60 "$build/corpus/$target.log"
    status=1
  fi
done
exit "$status"
