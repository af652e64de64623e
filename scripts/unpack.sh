#!/usr/bin/env bash
# Unpacks the archives of `cargo package --workspace`, and points them at one another as a registry would.
# Usage: unpack.sh ARCHIVES DESTINATION
set -euo pipefail
mkdir -p "$2/.cargo"
for archive in "$1"/dipf-*.crate; do
    tar -xzmf "$archive" -C "$2"
done
cd "$2"
{
    echo "[patch.crates-io]"
    for crate in dipf-[a-z]*; do
        echo "${crate%-*} = { path = \"$crate\" }"
    done
} >.cargo/config.toml
