#!/usr/bin/env bash
# Runs the readers' property tests with ever new seeds, under limits on memory and time. Usage: fuzz.sh [SECONDS]
set -euo pipefail
cd "$(dirname "$0")/../crates/data"
tests=$(cargo test --release --workspace --test readers --no-run 2>&1 | sed -n 's/.*Executable.*(\(.*\))$/\1/p')
ulimit -v 2000000
SECONDS=0
for ((seed = 2; SECONDS < ${1:-600}; seed++)); do
    PROPTEST_CASES=20000 PROPTEST_RNG_SEED=$seed timeout 120 "$tests" --quiet arbitrary ||
        { echo "seed $seed has failed, hung or run out of memory"; exit 1; }
done
echo "$((seed - 2)) seeds of 20,000 cases for each test have passed"
